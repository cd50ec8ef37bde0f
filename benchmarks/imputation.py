"""`python benchmarks/imputation.py speed|agreement|coverage|observed|items [DATA SETS]`."""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from cases import CASES
from joblib import Parallel, delayed
from speed import seconds

import momentem


def speed():
    """Median times, taken in turns so that a noisy machine slows both alike."""
    formula, frame, _ = CASES["p3"]()
    result = momentem.fit(formula, frame)
    runs = [lambda: smf.ols(formula, frame).fit(), lambda: list(result.impute(20, seed=1))]
    unit, ours = np.median([[seconds(run) for run in runs] for _ in range(41)], axis=0)
    print(
        f"20 imputations: {1e3 * ours:.0f} ms, or {ours / unit:.1f} OLS fits of {1e3 * unit:.1f} ms"
    )


def agreement():
    """200 imputations, pooled, against the fit: the gap in its SEs, and the ratio of the errors."""
    formula, frame, _ = CASES["p3"]()
    noisy = frame["y"] + frame["y"].std() * np.random.default_rng(1).normal(size=len(frame))
    binary = frame.assign(y=(noisy > noisy.median()).astype(float).mask(noisy.isna()))
    card, wages = momentem.load_dataset("card"), "lwage ~ IQ * fatheduc + educ"
    logistic, robust = {"family": sm.families.Binomial()}, {"cov_type": "HC3"}
    cases = {
        "paper, p = 3": (formula, frame, {}, lambda d: smf.ols(formula, d).fit()),
        "the same, logistic": (
            formula,
            binary,
            {"family": "binomial"},
            lambda d: smf.glm(formula, d, **logistic).fit(),
        ),
        "card": (wages, card, {}, lambda d: smf.ols(wages, d).fit()),
        "card, flexible": (
            wages,
            card,
            {"flexible": True},
            lambda d: smf.ols(wages, d).fit(**robust),
        ),
    }
    for name, (model, data, options, analyse) in cases.items():
        result = momentem.fit(model, data, **options)
        pooled = momentem.pool(map(analyse, result.impute(200, seed=1)))
        gap, ratio = (pooled.params - result.params).abs() / result.bse, pooled.bse / result.bse
        print(
            f"{name:20} gap at most {gap.max():.2f}, ratio {ratio.min():.2f} to {ratio.max():.2f}"
        )


def replicate(seed):
    warnings.simplefilter("ignore", momentem.MomentemWarning)
    drawn = momentem.simulate(200, 3, missing=0.3, mdp3=1 / 3, seed=seed)
    result, fits = momentem.fit(drawn.formula, drawn.frame), []
    terms = [name.split(":") for name in drawn.params.index[1:]]
    for copy in result.impute(10, seed=seed):
        columns = dict(zip(copy, copy.to_numpy().T, strict=True))
        products = [np.prod([columns[name] for name in term], axis=0) for term in terms]
        fits.append(sm.OLS(columns["y"], np.column_stack([np.ones(len(copy)), *products])).fit())
    covers = {}
    for name, found in ("pooled", momentem.pool(fits)), ("fit", result):
        lower, upper = found.conf_int().to_numpy().T
        is_covered = (lower <= drawn.params) & (drawn.params <= upper)
        is_product = drawn.params.index.str.contains(":")
        covers |= {
            f"{name}, all": is_covered.mean(),
            f"{name}, product": is_covered[is_product].mean(),
        }
    return covers


def coverage(data_sets=2000):
    """Of 95% intervals from 10 imputations at n = 200, beside those of the fit itself."""
    found = pd.DataFrame(Parallel(-1)(map(delayed(replicate), range(int(data_sets)))))
    print(found.agg(["mean", "sem"]).T.round(4).to_string())


def slopes_of(frame):
    """Least squares of y on x, z and their product, without the intercept."""
    x, z = frame["x"].to_numpy(), frame["z"].to_numpy()
    design = np.column_stack([np.ones(len(x)), x, z, x * z])
    return np.linalg.lstsq(design, frame["y"].to_numpy(), rcond=None)[0][1:]


def print_bias(errors):
    """`errors` has a list for each row of the table. The true slopes are all 0.4."""
    for name, found in errors.items():
        percent = pd.DataFrame(100 * np.array(found) / 0.4, columns=["x", "z", "x:z"])
        cells = [f"{term} {v.mean():+5.1f}% ({v.sem():.1f})" for term, v in percent.items()]
        print(f"{name:44}", *cells, sep="  ")


def observed(data_sets=100):
    """What observed_only costs: the slopes' mean gap from those before any value was deleted."""
    warnings.simplefilter("ignore", momentem.MomentemWarning)
    shapes = {
        "normal": lambda x: x,
        "rating from 1 to 5": lambda x: np.rint(3 + 1.2 * x).clip(1, 5),
        "half at a floor": lambda x: x.clip(0),
        "skewed cost": lambda x: np.exp(0.8 * x),
    }
    errors = {}
    for (shape, transform), seed in product(shapes.items(), range(int(data_sets))):
        rng = np.random.default_rng(seed)
        z, own, noise = rng.normal(size=(3, 500))
        x = transform(0.3 * z + 0.95 * own)
        x = (x - x.mean()) / x.std()
        whole = pd.DataFrame({"x": x, "z": z, "y": 0.4 * (x + z + x * z) + noise})
        is_lost = rng.random(500) < 0.6 * whole["z"].rank(pct=True)
        result = momentem.fit("y ~ x * z", whole.assign(x=whole["x"].mask(is_lost)))
        for only in False, True:
            found = np.mean([*map(slopes_of, result.impute(3, seed=seed, observed_only=only))], 0)
            errors.setdefault(f"{shape}, observed_only={only}", []).append(found - slopes_of(whole))
    print_bias(errors)


def items(data_sets=60):
    """A score of four items as the outcome. Two are skipped more often where the first is high."""
    warnings.simplefilter("ignore", momentem.MomentemWarning)
    errors = {"the fit": [], "imputed items": []}
    for seed in range(int(data_sets)):
        rng = np.random.default_rng(seed)
        x, z, trait = rng.normal(size=(3, 500))
        answers = (0.4 * (x + z + x * z) + trait)[:, None] + 0.8 * rng.normal(size=(500, 4))
        whole = pd.DataFrame(answers, columns=[*"abcd"]).assign(x=x, z=z, y=answers.mean(axis=1))
        chances = dict.fromkeys("bc", 0.6 * whole["a"].rank(pct=True)) | {"x": 0.2}
        gaps = {name: whole[name].mask(rng.random(500) < p) for name, p in chances.items()}
        result = momentem.fit("mean(a, b, c, d) ~ x * z", whole.assign(**gaps))
        copies = (c.assign(y=c[[*"abcd"]].mean(axis=1)) for c in result.impute(3, seed=seed))
        errors["the fit"].append(result.params.to_numpy()[1:] - slopes_of(whole))
        errors["imputed items"].append(np.mean([*map(slopes_of, copies)], 0) - slopes_of(whole))
    print_bias(errors)


if __name__ == "__main__":
    shown = {run.__name__: run for run in (speed, agreement, coverage, observed, items)}
    if len(sys.argv) < 2 or sys.argv[1] not in shown:
        sys.exit(__doc__)
    shown[sys.argv[1]](*sys.argv[2:])
