"""A fit's assumptions, and a paragraph for the methods section of a paper."""

from collections.abc import Iterator
from math import isfinite

from momentem._formula.variables.variable import Variable
from momentem._inference.checking.verdict import OBJECTION, TOO_FEW
from momentem._inference.estimates import EquationView, Estimates, Source, SystemView
from momentem._inference.hypotheses import HypothesisTest
from momentem._inference.intervals import Inference
from momentem._model.specification import Specification
from momentem._presentation import facts, latent
from momentem._presentation.diagnostics.sensitivity import Sensitivity
from momentem._presentation.facts import outcome_name
from momentem._presentation.multilevel import has_random_effects
from momentem._presentation.plain_names import listed, plain_name
from momentem._presentation.report import multilevel_text, system_text
from momentem._presentation.report.contents import Contents
from momentem._presentation.tables import describe_test
from momentem._version import __version__

_MOST_TIPPED = 4  # coefficients that one sentence can list
_CENSORING = (
    "Censoring says nothing of the time to the event, given the predictors, and does not depend on "
    "the values that are missing."
)


def assumptions(view: EquationView | SystemView) -> list[str]:
    """Those of the whole fit, since each equation of a system rests on the others'."""
    spec = view.spec
    units = "Clusters" if view.estimates.n_clusters else "Rows"
    if spec.clustering and view.estimates.options.cluster:
        units = f"The units of {plain_name(view.estimates.options.cluster)}"
    found = [
        "Values are missing at random: whether one is missing may depend on what is observed in "
        "the model's variables, but not otherwise on the value itself. The data cannot test this.",
        f"{units} are independent of one another.",
    ]
    is_flexible = view.estimates.options.flexible
    if is_flexible and not spec.latents:
        return [
            *found,
            *([_CENSORING] if spec.survival else []),
            f"The missing values are described well enough by {_working_model(view.estimates)}.",
            "The formula need not be the true mean. The coefficients are those of the "
            f"{facts.describe_model(view)} that complete data would have given.",
        ]
    given = "predictors and the random effects" if has_random_effects(spec) else "predictors"
    given = "predictors in its equation" if spec.is_system else given
    regressions = view.estimates.views()[len(spec.indicators) :]
    found[1:1] = [f"Given the {given}, {_distribution(each)}." for each in regressions]
    if spec.latents:
        found[1:1] = latent.assumptions_of_measurement(spec)
    if spec.is_system:
        found.insert(-1, system_text.assumption_of_errors(spec))
    if spec.clustering:
        found += multilevel_text.assumptions_of_effects(spec)
        found += multilevel_text.assumptions_of_predictors(spec)
    elif is_flexible:
        found.append(f"The latent and the incomplete predictors follow {_mixture(view.estimates)}.")
    else:
        found += _assumptions_of_predictors(spec)
    if spec.survival:
        found.append(_CENSORING)
    if spec.named_auxiliary:
        found.append(
            f"The auxiliary variables ({listed(spec.named_auxiliary)}) tell nothing about "
            f"{'any' if spec.is_system else 'the'} outcome beyond the predictors."
        )
    return found


def _assumptions_of_predictors(spec: Specification) -> list[str]:
    found = []
    if gaussians := _without_outcomes(spec.gaussians, spec):
        items = " and, as an approximation, yes/no items" if spec.checklist_items else ""
        found.append(
            f"The {'latent and the ' if spec.latents else ''}incomplete continuous "
            f"predictors{items} ({listed(v.name for v in gaussians)}) "
            "are jointly normal, with a constant covariance and a mean that is linear in the other "
            f"predictors{' that no equation explains' if spec.is_system else ''}."
        )
    if spec.discretes:
        found.append(
            f"The incomplete categorical predictors ({listed(v.name for v in spec.discretes)}) "
            "follow a multinomial logit on the fully observed ones."
        )
    return found


def _without_outcomes(variables: list[Variable], spec: Specification) -> list[Variable]:
    return [v for v in variables if not any(v is outcome for outcome in spec.outcomes)]


def methods_paragraph(view: EquationView | SystemView, source: Source, contents: Contents) -> str:
    """Of the whole fit."""
    estimates, inference = view.estimates, source.inference
    options, n = estimates.options, estimates.nobs
    incomplete = n - facts.complete_rows(estimates)
    sentences = [_estimator(estimates), *_describe_outcomes(estimates)]
    if source.model_fit:
        sentences += latent.describe_measurement(estimates, source.model_fit)
    sentences.append(
        f"All {n:,} cases were used, including {incomplete:,} ({incomplete / n:.1%}) with missing "
        "values, which we assumed to be missing at random."
        if incomplete
        else f"All {n:,} cases were complete on these variables."
    )
    sentences += _missing_outcomes(estimates)
    if contents.mcar_test:
        sentences.append(
            "A test that values are missing completely at random (Little, 1988) gave "
            f"{plain_name(describe_test(contents.mcar_test))}."
        )
    sentences += _missing_values(estimates, bool(incomplete))
    reference = _reference(estimates, inference)
    errors = facts.describe_errors(estimates).replace("(HC3)", "(HC3; MacKinnon & White, 1985)")
    how = "came from the" if options.cov_type == "observed" else "were"
    sentences.append(f"Standard errors {how} {errors}. Wald tests and intervals used {reference}.")
    if contents.keyed.get("lr_test_on_boundary"):
        sentences.append(
            "A variance of 0 lies on the boundary of its range, so the likelihood-ratio test was "
            "referred to a mixture of chi-squared distributions (Stram & Lee, 1994)."
        )
    sentences += system_text.describe_effects(contents)
    if (over_time := contents.keyed.get("proportional_hazards")) is not None:
        test = HypothesisTest(**over_time.drop(columns="term").iloc[0])  # of all the terms
        sentences.append(
            "A test of proportional hazards, against a trend over time in any coefficient "
            f"(Grambsch & Therneau, 1994), gave {plain_name(describe_test(test))}."
        )
    if "johnson_neyman" in contents.keyed:
        sentences.append(
            "We probed a slope by its regions of significance (Johnson & Neyman, 1936)."
        )
    if resamples := contents.keyed.get("bootstrap", {}).get("n"):
        within = " within strata, with Rao and Wu's rescaling" if options.strata else ""
        sentences.append(
            f"We also drew {resamples:,} bootstrap resamples of the "
            f"{'clusters' if estimates.n_clusters else 'cases'}{within}. Any simple slopes, "
            "marginal effects, regions of significance and confidence bands use their percentiles."
        )
    if not estimates.converged:
        sentences.append("The algorithm did not converge.")
    elif not options.flexible:
        sentences.append(_verdict(contents, estimates.spec))
    return " ".join(sentences + _sensitivity(contents.shifts))


def _describe_outcomes(estimates: Estimates) -> list[str]:
    if estimates.spec.is_system:
        return system_text.describe_equations(estimates)
    view, sentences = estimates.equation(), []
    if survival := estimates.spec.survival:
        within = f", one for each level of {survival.strata_label}" if survival.strata else ""
        sentences.append(
            f"The event was {plain_name(survival.outcome.description)}, which "
            f"{survival.n_events:,} cases had. The baseline hazard was left free{within} (Cox, "
            f"1972), and tied times were handled by {survival.ties.capitalize()}'s rule."
        )
    if view.family.takes == "two levels":
        sentences.append(f"The event was {plain_name(facts.describe_event(view))}.")
    if view.family.takes == "ordered levels":
        sentences.append(f"The model was cumulative, with levels {facts.describe_levels(view)}.")
    return [*sentences, *multilevel_text.describe_clusters(view)]


def _missing_outcomes(estimates: Estimates) -> list[str]:
    lacking = {
        equation.label: count
        for equation in estimates.spec.equations
        if (count := sum(p.count for p in estimates.patterns if equation.outcome.name in p.missing))
    }
    if not lacking:
        return []
    if estimates.spec.is_system:
        counts = listed(f"{count:,} lacked {label}" for label, count in lacking.items())
        return [f"Of these, {counts}. Each case contributed the likelihood of what it observed."]
    (count,) = lacking.values()
    return [
        f"Of these, {count:,} lacked the outcome. Such cases inform the model for the "
        f"predictors, and the regression rests on the other {estimates.nobs - count:,}."
    ]


def _reference(estimates: Estimates, inference: Inference) -> str:
    if inference.few and isfinite(inference.df):
        return multilevel_text.REFERENCE
    described = {}
    for view in estimates.views():
        own, reference = view.inference(inference), "the normal distribution"
        if isfinite(own.df):
            kind = "a small-sample correction" if own.inflation != 1 else "the t distribution"
            reference = f"{kind}, with {own.df:.1f} degrees of freedom"
        described[plain_name(view.equation.label)] = reference
    if len(set(described.values())) == 1:
        return reference
    return ", and ".join(f"{text} for {y}" for y, text in described.items())


def _verdict(contents: Contents, spec: Specification) -> str:
    if (check := contents.keyed.get("check")) is None:
        return "The fit's distributional assumptions were not checked."
    freed = "missing values by a mixture of regressions"
    freed = "latent predictors by a mixture" if spec.latents else freed
    compared = (
        f"We checked the fit against momentem's flexible fit, which describes the {freed} and has "
        "robust standard errors."
    )
    if check["ok"]:
        limit = ", though the cases were too few to show much" if TOO_FEW in check["text"] else ""
        return f"{compared} No coefficient or standard error differed by enough to matter{limit}."
    if not check["text"].startswith(OBJECTION):
        return "The fit could not be checked, because the flexible fit failed."
    findings = check["text"].removeprefix(OBJECTION).partition(". ")[0]
    return (
        f"{compared} The check objected: {plain_name(findings)}. The flexible estimates are "
        "therefore to be preferred."
    )


def _sensitivity(shifts: list[Sensitivity]) -> list[str]:
    if not shifts:
        return []
    names, reach = listed(found.variable for found in shifts), shifts[0].table["shift"].max()
    return [
        "Sensitivity to values missing not at random was assessed by shifting the imputed values "
        f"of {names}{' in turn' if len(shifts) > 1 else ''}, by up to {reach:g} standard "
        "deviations either way, in a pattern-mixture model (Little, 1993).",
        *_tipping(shifts),
    ]


def _tipping(shifts: list[Sensitivity]) -> Iterator[str]:
    """For each variable, the tests that the smallest shifts overturn."""
    steady = []
    for found in shifts:
        points = found.tipping_points[
            [not facts.is_intercept(t) for t in found.tipping_points.index]
        ]
        changes = []
        for term, row in points.iterrows():
            if sides := [shift for shift in (row["below"], row["above"]) if isfinite(shift)]:
                shift = min(sides, key=abs)
                change = "lost" if row["p"] < found.alpha else "gained"
                text = f"{plain_name(str(term))} {change} significance at {shift:+.2f} SD"
                changes.append((abs(shift), text))
        if not changes:
            steady.append(found.variable)
            continue
        shown = [text for _, text in sorted(changes)[:_MOST_TIPPED]]
        if more := len(changes) - len(shown):
            shown.append(f"{facts.counted(more, 'other test')} changed at larger shifts")
        yield f"With {plain_name(found.variable)} shifted, {listed(shown)}."
    if steady:
        yield f"No coefficient's significance changed with the shifts of {listed(steady)}."


def _estimator(estimates: Estimates) -> str:
    options, spec = estimates.options, estimates.spec
    whole = SystemView(estimates) if spec.is_system else estimates.equation()
    model = f"the {facts.describe_model(whole)} {plain_name(facts.written_formula(spec))}"
    if options.flexible:
        return (
            f"We fitted {model} with the flexible fit of momentem {__version__} (after Kim, 2021)."
        )
    method = "weighted maximum likelihood" if options.weights else "maximum likelihood"
    credit = "extending" if spec.clustering or spec.is_system or spec.survival else "after"
    return (
        f"We fitted {model} by {method}, with momentem {__version__}, using "
        f"{facts.describe_method(estimates)} ({credit} Kim, 2021)."
    )


def _missing_values(estimates: Estimates, is_any: bool) -> list[str]:
    spec, options, sentences = estimates.spec, estimates.options, []
    if options.flexible and spec.latents:
        sentences.append(
            f"The latent and the incomplete predictors followed {_mixture(estimates)}."
        )
        sentences += estimates.notes
    elif options.flexible and is_any:
        is_fixed = options.components == estimates.components
        equations = "score"
        if all(equation.is_continuous for equation in spec.equations) and not spec.covarying:
            equations = "least-squares"
        whose = "system's" if spec.is_system else "regression's"
        sentences.append(
            f"Missing values were described by {_working_model(estimates)}, fitted by EM. "
            "The number of components was set by "
            f"{'us' if is_fixed else 'the program'}. The coefficients solve the {whose} "
            f"{equations} equations, averaged over the missing values given the observed ones."
        )
        sentences += estimates.notes
        if estimates.averaged_with:
            sentences.append(
                "We report their mean under this mixture and a second of "
                f"{estimates.averaged_with} components, and the standard errors include the "
                "disagreement between the two."
            )
    gaussians = _without_outcomes(spec.gaussians, spec)
    continuous = [v for v in gaussians + spec.cluster_gaussians if v.incomplete]
    if continuous and not options.flexible:
        levels = ", within and between clusters" if spec.clustering else ""
        levels = " that no equation explains" if spec.is_system else levels
        which = "Latent and incomplete" if spec.latents else "Incomplete"
        sentences.append(
            f"{which} continuous predictors were modelled as jointly normal given the other "
            f"predictors{levels}, and their products and powers were derived from that model "
            "rather than treated as further variables."
        )
    # within(x) is held as a score too, of x and its latent mean, but has one item.
    no_items = {(), *((variable.name,) for variable in spec.latent_means)}
    scores = [score for score in spec.scores.values() if len(score.keys() - no_items) > 1]
    if any((v.name,) in score for score in scores for v in continuous):
        sentences.append(
            "Scores among the predictors were modelled through their items, so a case that lacked "
            "some items contributed those that it had."
        )
    if spec.discretes or spec.cluster_discretes:
        sentences.append("Incomplete categorical predictors were modelled by a multinomial logit.")
    if spec.named_auxiliary:
        are_free = options.flexible and not spec.latents
        role = ", and could predict the outcome as well" if are_free else ""
        sentences.append(f"The auxiliary variables were {listed(spec.named_auxiliary)}{role}.")
    return sentences


def _mixture(estimates: Estimates) -> str:
    count = estimates.components
    return f"a mixture of {count} normal distributions" if count > 1 else "one normal distribution"


def _working_model(estimates: Estimates) -> str:
    count, spec = estimates.components, estimates.spec
    kind = "system" if spec.is_system else "regression"
    model = f"a single {kind}" if count == 1 else f"a mixture of {count} {kind}s"
    if _without_outcomes(spec.gaussians, spec):
        return f"{model} with normally distributed incomplete continuous predictors"
    return model


def _distribution(view: EquationView) -> str:
    name, link = plain_name(outcome_name(view.equation)), view.family.link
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
        case "cox":
            return (
                "the log hazard is as in the formula, with coefficients that stay the same over "
                "time (proportional hazards)"
            )
        case "poisson":
            kind = "Poisson, so its variance equals its mean"
        case "negative_binomial":
            kind = "negative binomial, with one dispersion for all rows"
        case _:
            kind = view.family.name
    return f"{name} is {kind}, and the {link} of its mean is as in the formula"
