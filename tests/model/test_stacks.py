"""Stacked imputations are not one sample."""

import pandas as pd
import pytest
from support.data import warns

import momentem
from momentem._cli import main


@pytest.mark.parametrize("counter", [".imp", "Imputation_", "_Imputation_", "_mj", "_mi_m"])
def test_a_stack_is_recognised_and_one_of_its_copies_passes(complete, counter):
    stack = pd.concat([complete.assign(**{counter: number}) for number in (1, 2)])
    with warns(f"stacked imputations, numbered by the column '{counter}'.*momentem.pool"):
        momentem.fit("y ~ x", stack)
    momentem.fit("y ~ x", stack[stack[counter] == 2])


@pytest.mark.parametrize("kind", ["csv", "sav", "dta"])
def test_reading_only_some_columns_does_not_hide_a_stack(result, tmp_path, capsys, kind):
    result.impute(2, seed=1).save(path := tmp_path / f"long.{kind}")
    main(["fit", str(path), "y ~ x"])
    assert capsys.readouterr().err.count("stacked imputations") == 1
    with warns("stacked imputations"):
        assert list(momentem.read(path, columns=["y", "x"])) == ["y", "x"]
