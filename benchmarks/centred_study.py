"""The factorial study with centred predictors: `python benchmarks/centred_study.py [R]`.

Each of 180 of the paper's cells gets R data sets. The outcome is rebuilt from predictors centred at
their true means, with the same coefficients, R² and missing cells, and fitted by the contour rule.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import momentem
from momentem._study import summaries
from momentem._study.design import FACTORS, Study

# Three of the nine shares of MDP 3, with the same mean.
DESIGN = Study(mdp3=(0.0, 0.25, 0.75))
# The hybrid method's terms in the paper's regression of the square error.
PAPER = {
    "Intercept": 2.13,
    "n": -0.00167,
    "p": 0.196,
    "missing": 2.70,
    "mdp3": 0.654,
    "order[T.1]": -3.30,
    "order[T.2]": -3.21,
}


def centred(drawn):
    predictors = drawn.complete[drawn.mean.index] - drawn.mean
    before, after = (signal(drawn, frame) for frame in (drawn.complete, predictors))
    # The design fixes R², so the errors shrink with the signal.
    y = after + (drawn.complete["y"] - before) * after.std() / before.std()
    complete = predictors.assign(y=y)[drawn.complete.columns]
    return replace(drawn, complete=complete, frame=complete.mask(drawn.frame.isna()))


def design_matrix(drawn, frame):
    columns = {name: frame[name].to_numpy() for name in drawn.mean.index}
    terms = [np.prod([columns[n] for n in t.split(":")], axis=0) for t in drawn.params.index[1:]]
    return np.column_stack([np.ones(len(frame)), *terms])


def signal(drawn, frame):
    return design_matrix(drawn, frame) @ drawn.params.to_numpy()


def square_errors(drawn):
    """Of the fit, and of least squares before any value was removed."""
    x, y = design_matrix(drawn, drawn.complete), drawn.complete["y"]
    result = momentem.fit(drawn.formula, drawn.frame)
    fitted = result.params[drawn.params.index] if result.converged else np.nan
    return pd.DataFrame(
        {
            "order": [0 if t == "Intercept" else 1 + t.count(":") for t in drawn.params.index],
            "bias": fitted - drawn.params,
            "mse": (fitted - drawn.params) ** 2,
            "complete": (np.linalg.lstsq(x, y, rcond=None)[0] - drawn.params) ** 2,
        }
    )


def report(table):
    table = table.astype({"method": "category"})
    overall = summaries.means(table, ["method"]).iloc[0]
    print(f"MSE {overall['mse']:.3g} ({overall['mse_mcse']:.2g})")
    print(f"Least squares on the complete data: {table['complete'].mean():.3g}")
    print(f"Fits that did not converge: {table.query('order == 0')['mse'].isna().sum()}")
    print(table.groupby("order")["mse"].mean().to_string(float_format="{:.3g}".format))
    slopes = summaries.regressions(table.drop(columns="bias")).set_index("term")[["estimate", "se"]]
    print(slopes.assign(paper=pd.Series(PAPER)).to_string(float_format="{:.3g}".format))


def main(replications):
    warnings.simplefilter("ignore", momentem.MomentemWarning)
    parts = []
    for replication in range(replications):
        for place, cell in enumerate(DESIGN.cells()):
            rng = np.random.default_rng([replication, place])
            drawn = momentem.simulate(**cell._asdict(), seed=rng)
            labels = {"replication": replication, "method": "contour", **cell._asdict()}
            parts.append(square_errors(centred(drawn)).assign(**labels))
    table = pd.concat(parts, ignore_index=True)
    report(table)
    levels = table[FACTORS].join(
        pd.get_dummies(table["order"]).add_prefix("order[T.").add_suffix("]")
    )
    implied = levels.assign(Intercept=1).mean()[list(PAPER)] @ pd.Series(PAPER)
    print(f"\nThe paper's regression implies an MSE of {implied:.3g} over these cells.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4)
