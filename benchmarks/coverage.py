"""Coverage of 95% intervals at n = 50: `python benchmarks/coverage.py [DATA SETS]`."""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import momentem

N = 50
CELLS = [(3, 0.1), (3, 0.3), (3, 0.5), (5, 0.3), (10, 0.3), (15, 0.3)]


def replicate(p, missing, seed):
    drawn = momentem.simulate(N, p, missing=missing, seed=seed)
    warnings.simplefilter("ignore", momentem.MomentemWarning)
    try:
        result = momentem.fit(drawn.formula, drawn.frame)
        robust = momentem.fit(drawn.formula, drawn.frame, cov_type="robust")
        bse, k = result.bse, len(result.params)
    except momentem.MomentemError:
        return {"failed": 1.0}

    def least_squares(n):
        return stats.t.ppf(0.975, n - k) * np.sqrt(n / (n - k)) * bse

    half_widths = {
        "normal": stats.norm.ppf(0.975) * bse,
        "t only": stats.t.ppf(0.975, N - k) * bse,
        "rows with y": least_squares(drawn.frame["y"].count()),
        "complete rows": least_squares(len(drawn.frame.dropna())),
        "effective n": result.conf_int()["upper"] - result.params,
        "robust, effective n": robust.conf_int()["upper"] - result.params,
    }
    error = (result.params - drawn.params).abs()
    return {name: (error <= half).mean() for name, half in half_widths.items()} | {"failed": 0.0}


def main(data_sets):
    rows, largest_error = {}, 0.0
    for p, missing in CELLS:
        tasks = (delayed(replicate)(p, missing, seed) for seed in range(data_sets))
        found = pd.DataFrame(Parallel(-1)(tasks))
        failed = found.pop("failed").sum()
        rows[f"p = {p}, {missing:.0%} incomplete"] = {**found.mean(), "failed": failed}
        largest_error = max(largest_error, found.sem().max())
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())
    print(f"Monte Carlo standard errors are {largest_error:.3f} at most.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
