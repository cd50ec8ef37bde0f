"""The verdict: misfit counts only if it moves a coefficient, or its error, by enough to matter."""

import numpy as np
from scipy import special

from momentem._engine.arrays import Flags, Floats
from momentem._engine.threads import one_blas_thread
from momentem._errors import MomentemError
from momentem._inference.checking.causes import likely_causes
from momentem._inference.estimates import Source, Verdict
from momentem._inference.fits.estimation import Estimation
from momentem._inference.fits.flexible import Flexible
from momentem._inference.fits.maximum_likelihood import MaximumLikelihood

# Either of these alone brings a 95% interval's coverage down to about 92%: a shift, in standard
# errors, and the ratio of the true standard error to the reported one.
SHIFT_THAT_MATTERS, RATIO_THAT_MATTERS = 0.5, 1.15
# A shift must also exceed this many of its own standard errors, unless it is very large.
BEYOND_CHANCE, LARGE_SHIFT = 2.0, 1.0
FALSE_ALARMS = 0.025  # from the ratios, over all coefficients: half of the usual 5%
# Incomplete rows × incomplete variables × coefficients, up to which a check takes a second or two.
QUICK_WORK = 40_000
MOST_QUICK_ROWS = 10_000


def check(source: Source) -> Verdict:
    if source.verdict is None:
        if not isinstance(source, Estimation):
            raise MomentemError(
                "This saved result was not checked, and holds no rows to check it by. Fit the data "
                "again, and call check() before save()."
            )
        with one_blas_thread():
            source.verdict = _judge(source)
    return source.verdict


def quick_check(source: Source) -> Verdict | None:
    """The verdict, if it is known already or takes little time."""
    if source.verdict is not None or not isinstance(source, Estimation):
        return source.verdict
    spec, sample = source.model.spec, source.model.sample
    work = (
        (len(sample.y) - sample.n_complete)
        * max(1, len(spec.gaussians))
        * len(spec.final.design.basis)
    )
    work *= 30 ** max(0, spec.system.final.regression.degree - 2)
    is_quick = work <= QUICK_WORK and sample.n_rows <= MOST_QUICK_ROWS
    return check(source) if is_quick or isinstance(source, Flexible) else None


def _judge(fit: Estimation) -> Verdict:
    if not fit.estimates.converged:
        return Verdict(False, "The fit did not converge, so it cannot be trusted. Raise max_iter.")
    if not isinstance(fit, MaximumLikelihood):
        return Verdict(
            True,
            "This is the flexible fit, which allows for skew, ceilings, curves and unequal "
            "variances. It still takes values to be missing at random, which no check can test.",
        )
    error = fit.errors(fit.inference.cov)
    try:
        flexible = Flexible(fit)
        shift, chance = _shift(fit, flexible, error)
    except MomentemError as failure:
        return Verdict(
            False, f"The fit could not be checked, because the flexible fit failed: {failure}"
        )
    ratio, surely_above_one = _error_ratio(fit, error)

    names = fit.estimates.table.terms()
    counts = np.array([name != "Intercept" or len(names) == 1 for name in names], bool)
    moved = (
        counts
        & (shift > SHIFT_THAT_MATTERS)
        & (shift > np.minimum(BEYOND_CHANCE * chance, LARGE_SHIFT))
    )
    understated = counts & (ratio > RATIO_THAT_MATTERS) & surely_above_one
    findings = []
    if moved.any():
        worst = int(np.argmax(shift * moved))
        findings.append(
            f"the coefficient of {names[worst]} moves by {shift[worst]:.1f} standard errors when "
            "the missing values are modelled more freely"
        )
    if understated.any():
        worst = int(np.argmax(ratio * understated))
        findings.append(
            f"the standard error of {names[worst]} should be {ratio[worst]:.1f} times as large"
        )
    if not findings:
        return Verdict(True, _reassurance(flexible, float(shift[counts].max(initial=0))))

    causes = likely_causes(flexible)
    why = f"Likely cause: {'; '.join(causes)}. " if causes else ""
    sample = fit.likelihood.sample
    remedy = "flexible=True (--flexible)"
    if sample.n_complete == sample.n_rows:
        remedy = 'cov_type="robust" (--cov-type robust)'
    return Verdict(
        False,
        f"This fit may mislead: {', and '.join(findings)}. {why}Fit again with {remedy}, and "
        "report that.",
    )


def _shift(usual: MaximumLikelihood, flexible: Flexible, error: Floats) -> tuple[Floats, Floats]:
    """How far each coefficient moves, and Hausman's error of that, both in standard errors."""
    gap = flexible.estimates.values - usual.estimates.values
    shift = np.abs(usual.estimates.table.coefficients.matrix @ gap) / error
    if not (shift > SHIFT_THAT_MATTERS).any():
        return shift, shift
    return shift, np.linalg.norm(
        _by_unit(usual, flexible.influence() - usual.influence()), axis=0
    ) / error


def _error_ratio(fit: MaximumLikelihood, error: Floats) -> tuple[Floats, Flags]:
    """The sandwich over the reported error, and whether the excess is beyond chance."""
    if fit.estimates.options.cov_type == "robust":
        return np.ones_like(error), np.zeros(len(error), bool)
    squares = (_by_unit(fit, fit.influence()) / error) ** 2
    total = squares.sum(axis=0)
    # If the model holds, each square is its mean times a χ²(1), whose variance is 2 and whose mean
    # square is 3. A few huge squares are the very fault, so the SD is taken at a total of 1.
    sd = np.sqrt(2 / 3 * (1 / fit.model.sampling.draws) @ (squares / total) ** 2)
    return np.sqrt(total), np.log(total) > -special.ndtri(FALSE_ALARMS / len(error)) * sd


def _by_unit(fit: Estimation, influence: Floats) -> Floats:
    return fit.model.sampling.by_unit(influence @ fit.estimates.table.coefficients.matrix.T)


def _reassurance(flexible: Flexible, largest_shift: float) -> str:
    sample = flexible.projection.sample
    if sample.n_complete == sample.n_rows:
        return "No objection: nothing is missing, and the standard errors hold up."
    if flexible.is_limited_by_rows and flexible.estimates.components == 1:
        return (
            "No objection, but the rows are too few to show much: skew or unequal variances could "
            "pass unseen."
        )
    moves = f"moves no coefficient by more than {max(largest_shift, 0.1):.1f} standard errors"
    if largest_shift > SHIFT_THAT_MATTERS:
        moves += ", which chance can explain"
    return (
        f"No objection: modelling the missing values more freely {moves}. That values are missing "
        "at random remains an assumption."
    )
