"""How often does a fit miss the highest maximum? `python benchmarks/maxima.py [REPLICATIONS]`

The highest is taken to be the best that 41 starts reach.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import momentem

FORMULAS = {"square": "y ~ x + I(x**2)", "product": "y ~ x * z", "product, both": "y ~ x * z"}
SIZES = [(30, 0.5), (50, 0.8), (100, 0.5), (100, 0.8), (100, 0.9), (300, 0.9)]
STARTS = {"one start": 1, "default": None, "41 starts": 41}


def draw(model, n, share, r_squared, depends_on_y, replication):
    rng = np.random.default_rng([n, round(100 * share), round(100 * r_squared), replication])
    x = rng.normal(size=n)
    z = 0.3 * x + np.sqrt(0.91) * rng.normal(size=n)
    terms = [x, x**2] if model == "square" else [x, z, x * z]
    signal = rng.uniform(-1, 1, len(terms)) @ terms
    y = signal + rng.normal(size=n) * signal.std() * np.sqrt(1 / r_squared - 1)
    frame = pd.DataFrame({"y": y, "x": x, "z": z})
    propensity = rng.normal(size=n) + depends_on_y * y / y.std()
    frame.loc[np.argsort(propensity)[: round(share * n)], "x"] = np.nan
    if model == "product, both":
        frame.loc[rng.permutation(n)[: n // 3], "z"] = np.nan
    return frame


def replicate(model, *setting):
    frame, heights = draw(model, *setting), {}
    warnings.simplefilter("ignore", momentem.MomentemWarning)
    for name, starts in STARTS.items():
        try:
            heights[name] = momentem.fit(FORMULAS[model], frame, starts=starts).llf
        except momentem.MomentemError:
            heights[name] = -np.inf
    highest = max(heights.values())
    complete = len(frame.dropna(subset=["x"] if model == "square" else ["x", "z"]))
    missed = {name: heights[name] < highest - 0.01 for name in ("one start", "default")}
    return {"complete rows": complete, "data sets": 1, "refused": np.isinf(highest), **missed}


def main(replications):
    settings = product(FORMULAS, SIZES, (0.3, 0.8), (False, True), range(replications))
    tasks = (delayed(replicate)(model, *size, *rest) for model, size, *rest in settings)
    found = pd.DataFrame(Parallel(-1)(tasks))
    bands = pd.cut(found.pop("complete rows"), [0, 7, 11, 15, 23, 100])
    table = found.groupby(bands, observed=True).sum()
    table.loc["all"] = table.sum()
    print("Data sets in which the highest maximum was missed", table, sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
