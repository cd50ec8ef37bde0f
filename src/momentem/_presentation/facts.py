"""The facts of a fit in words, as the summary and the methods paragraph share them."""

import numpy as np

from momentem._inference.estimates import Estimates
from momentem._model.specification import Specification
from momentem._presentation.labels import outcome_name


def list_facts(
    spec: Specification, estimates: Estimates, criteria: tuple[float, float] | None
) -> dict[str, str]:
    n, lost = estimates.nobs, estimates.nobs - complete_rows(spec, estimates)
    state = "yes, in" if estimates.converged else "NO, stopped after"
    facts = {
        "Formula": spec.formula,
        "Family": f"{spec.family}, {spec.link} link" if spec.family != "gaussian" else "",
        "Event": describe_event(spec) if spec.family == "binomial" else "",
        "Levels": describe_levels(spec) if spec.family == "ordinal" else "",
        "Auxiliary": ", ".join(spec.auxiliary),
        "Rows used": f"{n:,} (listwise deletion would lose {lost:,}, or {lost / n:.0%})",
        "Method": describe_method(estimates),
        "Converged": f"{state} {counted(estimates.n_iter, 'iteration')}",
        "Standard errors": describe_errors(estimates),
    }
    if estimates.llf is not None:
        more = f"AIC {criteria[0]:.1f}, BIC {criteria[1]:.1f}" if criteria else "weighted"
        facts["Log-likelihood"] = f"{estimates.llf:.2f} ({more})"
    if estimates.rsquared is not None:
        scale = np.exp(estimates.parameters.own[0]) * spec.design.outcome_spread**2
        facts["R-squared"] = f"{estimates.rsquared:.3f} (residual variance {scale:.5g})"
    return {name: value for name, value in facts.items() if value}


def complete_rows(spec: Specification, estimates: Estimates) -> int:
    """Those that listwise deletion keeps."""
    return sum(p.count for p in estimates.patterns if set(p.missing) <= set(spec.auxiliary))


def describe_model(spec: Specification) -> str:
    kind = "logistic" if spec.link == "logit" else spec.link
    names = {"gaussian": "linear", "binomial": kind, "ordinal": f"ordinal {kind}"}
    names |= {"poisson": "Poisson", "negative_binomial": "negative binomial"}
    return f"{names.get(spec.family, spec.family)} regression"


def describe_event(spec: Specification) -> str:
    other, event = spec.outcome_levels
    return f"{outcome_name(spec)} = {event} (against {other})"


def describe_levels(spec: Specification) -> str:
    return " < ".join(map(str, spec.outcome_levels))


def describe_listwise(spec: Specification, estimates: Estimates, is_possible: bool) -> str:
    if not is_possible:
        return "Listwise deletion leaves too few rows to fit this model."
    method = "least squares" if spec.equations.family.is_normal else describe_model(spec)
    return f"Listwise: {method} on the {complete_rows(spec, estimates):,} complete rows."


def describe_method(estimates: Estimates) -> str:
    if estimates.averaged_with:
        sizes = f"{len(estimates.components.parts)} and {estimates.averaged_with}"
        return f"flexible, from mixtures of {sizes} components"
    if estimates.options.flexible:
        return f"flexible, with {counted(len(estimates.components.parts), 'component')}"
    grid = f"a grid of at least {estimates.options.grid_points:,} points a row"
    return {
        "contour": "hybrid EM, with the contour rule",
        "grid": f"hybrid EM, with {grid}",
        "ni": f"EM with full numerical integration, on {grid}",
    }[estimates.options.rule]


def describe_errors(estimates: Estimates) -> str:
    options = estimates.options
    parts = ["observed information" if options.cov_type == "observed" else "robust (sandwich)"]
    if options.flexible and not options.cluster:
        parts.append("leverage-corrected (HC3)")
    if options.weights:
        parts.append(f"weighted by {options.weights}")
    if options.cluster:
        parts.append(f"{estimates.n_clusters} clusters of {options.cluster}")
    return ", ".join(parts)


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
