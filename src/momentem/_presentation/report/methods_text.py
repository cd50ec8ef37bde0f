"""A fit's assumptions, and a paragraph for the methods section of a paper."""

from math import isfinite

from momentem._inference.estimates import EquationView
from momentem._inference.intervals import Inference
from momentem._presentation import facts
from momentem._presentation.facts import outcome_name
from momentem._version import __version__

REFERENCE = (
    "Kim, D. S. A hybrid EM algorithm for linear two-way interactions with missing data. "
    "arXiv:2111.06998."
)


def assumptions(view: EquationView) -> list[str]:
    spec = view.spec
    units = "Clusters" if view.estimates.options.cluster else "Rows"
    found = [
        "Values are missing at random: whether one is missing may depend on what is observed in "
        "the model's variables, but not otherwise on the value itself. The data cannot test this.",
        f"{units} are independent of one another.",
    ]
    if view.estimates.options.flexible:
        return [
            *found,
            f"The missing values are described well enough by {_working_model(view)}.",
            "The formula need not be the true mean. The coefficients are those of the "
            f"{facts.describe_model(view)} that complete data would have given.",
        ]
    found.insert(1, f"Given the predictors, {_distribution(view)}.")
    if spec.gaussians:
        found.append(
            f"The incomplete continuous predictors ({', '.join(v.name for v in spec.gaussians)}) "
            "are jointly normal, with a constant covariance and a mean that is linear in the other "
            "predictors."
        )
    if spec.discretes:
        found.append(
            f"The incomplete categorical predictors ({', '.join(v.name for v in spec.discretes)}) "
            "follow a multinomial logit on the fully observed ones."
        )
    if spec.auxiliary:
        found.append(
            f"The auxiliary variables ({', '.join(spec.auxiliary)}) tell nothing about the outcome "
            "beyond the predictors."
        )
    return found


def methods_paragraph(view: EquationView, inference: Inference, resamples: int | None) -> str:
    estimates = view.estimates
    options, n = estimates.options, estimates.nobs
    incomplete = n - facts.complete_rows(estimates)
    sentences = [_estimator(view)]
    if view.family.takes == "two levels":
        sentences.append(f"The event was {facts.describe_event(view)}.")
    if view.family.takes == "ordered levels":
        sentences.append(f"The model was cumulative, with levels {facts.describe_levels(view)}.")
    sentences.append(
        f"All {n:,} cases were used, including {incomplete:,} ({incomplete / n:.1%}) with missing "
        "values, which we assumed to be missing at random."
        if incomplete
        else f"All {n:,} cases were complete on these variables."
    )
    sentences += _missing_values(view, bool(incomplete))
    reference = "the normal distribution"
    if isfinite(inference.df):
        reference = (
            "a small-sample correction" if inference.inflation != 1 else "the t distribution"
        )
        reference += f", with {inference.df:.1f} degrees of freedom"
    sentences.append(
        f"Standard errors were analytic: {facts.describe_errors(estimates)}. Wald tests and "
        f"intervals used {reference}."
    )
    if resamples:
        within = " within strata, with Rao and Wu's rescaling" if options.strata else ""
        sentences.append(
            f"We also drew {resamples:,} bootstrap resamples of the "
            f"{'clusters' if options.cluster else 'cases'}{within}. Any simple slopes, "
            "marginal effects, regions of significance and confidence bands use their percentiles."
        )
    if not estimates.converged:
        sentences.append("The algorithm did not converge.")
    return " ".join(sentences)


def _estimator(view: EquationView) -> str:
    options, model = view.estimates.options, f"the {facts.describe_model(view)} {view.spec.formula}"
    if options.flexible:
        return f"We fitted {model} with the flexible fit of momentem {__version__}."
    method = "weighted maximum likelihood" if options.weights else "maximum likelihood"
    return (
        f"We fitted {model} by {method}, with momentem {__version__}, using "
        f"{facts.describe_method(view.estimates)} (after Kim, arXiv:2111.06998)."
    )


def _missing_values(view: EquationView, is_any: bool) -> list[str]:
    spec, estimates = view.spec, view.estimates
    options, sentences = estimates.options, []
    if options.flexible and is_any:
        is_fixed = options.components == estimates.components
        equations = "least-squares" if view.equation.is_continuous else "score"
        sentences.append(
            f"Missing values were described by {_working_model(view)}, fitted by EM "
            "(after Kim, arXiv:2111.06998). The number of components was set by "
            f"{'us' if is_fixed else 'the program'}. The coefficients solve the regression's "
            f"{equations} equations, averaged over the missing values given the observed ones."
        )
        if estimates.averaged_with:
            sentences.append(
                "We report their mean under this mixture and a second of "
                f"{estimates.averaged_with} components, and the standard errors include the "
                "disagreement between the two."
            )
    if spec.gaussians and not options.flexible:
        sentences.append(
            "Incomplete continuous predictors were modelled as jointly normal given the other "
            "predictors, and their products and powers were derived from that model rather than "
            "treated as further variables."
        )
    if spec.discretes:
        sentences.append("Incomplete categorical predictors were modelled by a multinomial logit.")
    if spec.auxiliary:
        role = ", and could predict the outcome as well" if options.flexible else ""
        sentences.append(f"The auxiliary variables were {', '.join(spec.auxiliary)}{role}.")
    return sentences


def _working_model(view: EquationView) -> str:
    count, model = view.estimates.components, facts.describe_model(view)
    normal = "normally distributed incomplete continuous predictors"
    if count == 1:
        return f"a single {model} with {normal}" if view.spec.gaussians else f"a single {model}"
    mixture = f"a mixture of {count} {model}s, each with its own first-order slopes"
    return f"{mixture} and {normal}" if view.spec.gaussians else mixture


def _distribution(view: EquationView) -> str:
    name, link = outcome_name(view.equation), view.family.link
    match view.family.name:
        case "gaussian":
            return f"{name} is normal, with the mean in the formula and a constant variance"
        case "binomial":
            event = f"{name} = {view.equation.levels[1]}"
            return f"the {link} of the probability that {event} is as in the formula"
        case "ordinal":
            remark = " (proportional odds)" if link == "logit" else ""
            return (
                f"the {link} of the probability that {name} is above a level is as in the "
                f"formula, with the same coefficients for every level{remark}"
            )
        case "poisson":
            kind = "Poisson, so its variance equals its mean"
        case "negative_binomial":
            kind = "negative binomial, with one dispersion for all rows"
        case _:
            kind = view.family.name
    return f"{name} is {kind}, and the {link} of its mean is as in the formula"
