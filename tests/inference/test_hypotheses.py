import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm
from support.data import knock_out, refuses, warns

import momentem
from momentem._inference.constraints import read_equations

NAMES = ["x", "x:z", "I(x ** 2)", "PM2.5 (µg/m³)", "a-b", "a", "b", "g[T.(0, 1]]", "Q1: mood:x"]


def test_the_table_of_terms_is_the_type_three_analysis_of_variance(complete):
    formula = "y ~ g * h + x * g"
    expected = anova_lm(smf.ols(formula, complete).fit(), typ=3).rename({"x:g": "g:x"})
    result = momentem.fit(formula, complete)
    table = result.wald_test_terms()
    found = table.rename({"x:g": "g:x"})
    assert set(found.index) >= {"g", "h", "x", "g:h", "g:x"}
    columns = ["F", "df", "PR(>F)"]
    assert_allclose(found[["statistic", "df", "pvalue"]], expected.loc[found.index, columns])
    for typed in ["g:h", "h:g", "h : g = 0", "0 = g:h"]:
        assert result.wald_test(typed).statistic == pytest.approx(table.loc["g:h", "statistic"])
    assert result.wald_test("g, g:h").df == result.wald_test("g = g:h = 0").df == 4
    for typed in ["g = 1", "g = x", "2 * g = 0", "g = h"]:
        with refuses("whole term"):
            result.wald_test(typed)


def test_a_term_too_large_for_the_clusters_is_left_blank(complete):
    result = momentem.fit("y ~ x + C(school)", complete.assign(c=np.arange(200) % 5), cluster="c")
    with warns("too few clusters"):
        table = result.wald_test_terms()
    assert np.isnan(table.loc["C(school)", "pvalue"])
    assert table.loc["x", "pvalue"] == pytest.approx(result.pvalues["x"])


def test_a_name_may_be_spelt_as_the_formula_did(frame):
    frame = knock_out(frame.assign(k=frame["school"] % 3), 1, k=0.1)
    result = momentem.fit("y ~ x*z + I(x^2) + I(.5*w) + C(k) + x:C(h, contr.sum)", frame)
    p = result.pvalues
    for typed, name in [
        ("I(x^2)", "I(x ** 2)"),
        ("z:x", "x:z"),
        ("I(.5*w)", "I(0.5 * w)"),
        ("z + -z + x == 0", "x"),
        ("C(k)[T.2]", p.filter(like="[T.2").index[0]),
        ("h:x", p.filter(like="contr.sum").index[0]),
    ]:
        assert result.wald_test(typed).pvalue == pytest.approx(p[name])
    assert result.wald_test("k").df == 2


@given(st.lists(st.integers(-9, 9), min_size=9, max_size=9), st.booleans())
def test_equations_are_read_whatever_signs_the_names_hold(weights, quoted):
    names = [f"`{name}`" if quoted else name for name in NAMES]
    text = " + ".join(f"{weight} * {name}" for weight, name in zip(weights, names, strict=True))
    matrix, values = read_equations(f"({text}) / 2 = -1e-3", NAMES, {})
    assert_allclose([*matrix[0], *values], [*np.divide(weights, 2), -1e-3])


def test_backticks_tell_a_difference_from_a_name():
    assert read_equations("`a`-`b`", NAMES, {})[0][0, 4:7].tolist() == [0, 1, -1]
    assert read_equations("x:`Q1: mood`", NAMES, {})[0][0, -1] == 1


@pytest.mark.parametrize("smaller", ["y ~ 1", "y ~ w"])
def test_rows_without_the_outcome_do_not_stop_a_likelihood_ratio_test(complete, smaller):
    frame = knock_out(complete, 1, y=0.3)
    expected = smf.ols("y ~ x + w", frame).fit().compare_lr_test(smf.ols(smaller, frame).fit())
    test = momentem.fit("y ~ x + w", frame).compare_lr_test(momentem.fit(smaller, frame))
    assert_allclose([test.statistic, test.pvalue, test.df], expected)
