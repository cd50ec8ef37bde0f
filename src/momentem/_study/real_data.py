"""The paper's real-data study, on Card's wage data in place of the restricted ABCD data."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from formulaic import model_matrix

from momentem._datasets import load_dataset
from momentem._study.design import Cell, Study
from momentem._study.simulate import simulate_missingness

# As in the paper: four continuous predictors and one product.
OUTCOME = "lwage"
PREDICTORS = ["IQ", "fatheduc", "educ", "exper"]
PRODUCT = ("IQ", "fatheduc")
FORMULA = f"{OUTCOME} ~ {' + '.join(PREDICTORS)} + {':'.join(PRODUCT)}"


@cache
def _original() -> pd.DataFrame:
    return load_dataset("card")[[OUTCOME, *PREDICTORS]].dropna()


@cache
def truth() -> "pd.Series[float]":
    """Least squares on the complete rows."""
    outcome, design = model_matrix(FORMULA, _original())
    estimates = np.linalg.lstsq(design.to_numpy(), outcome.to_numpy().ravel(), rcond=None)[0]
    return pd.Series(estimates, index=design.columns, dtype=float)


def with_real_cell(design: Study) -> Study:
    """The design with its one cell: 30% incomplete rows, shared equally among the MDPs."""
    return replace(
        design, n=(len(_original()),), p=(len(PREDICTORS),), missing=(0.3,), mdp3=(1 / 3,)
    )


def draw(cell: Cell, rng: np.random.Generator) -> pd.DataFrame:
    """A bootstrap sample of the complete rows, with values missing at random."""
    sample = _original().sample(cell.n, replace=True, random_state=rng, ignore_index=True)
    return simulate_missingness(
        sample, OUTCOME, [PRODUCT], missing=cell.missing, mdp3=cell.mdp3, seed=rng
    )
