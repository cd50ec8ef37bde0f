"""What things are called: the labels that files give their columns, and an outcome's scales."""

from momentem._formula.variables.variable import Variable
from momentem._inference.probing.response.scale import OutcomeScale
from momentem._model.specification import Specification


def label_of(name: str, spec: Specification) -> str:
    """A column's label. np.log(x) and center(x) keep their names, being in other units."""
    if name in spec.scores and name.startswith("I("):
        return name[2:-1]
    plain = {v.name: v.sources[0] for v in _all_variables(spec) if v.code is None}
    return spec.labels.get(plain.get(name, name), name)


def labelled_columns(spec: Specification) -> dict[str, str]:
    columns = (source for variable in _all_variables(spec) for source in variable.sources)
    return {column: spec.labels[column] for column in columns if column in spec.labels}


def outcome_name(spec: Specification) -> str:
    """y, where the formula has C(y, levels=[...])."""
    is_column = spec.outcome_levels and spec.outcome.code is None
    return spec.outcome.sources[0] if is_column else spec.outcome_label


def describe_scale(scale: OutcomeScale, outcome: str) -> str:
    """What is shown of the outcome, such as "probability of y = yes"."""
    spec = scale.spec
    linked = "log odds" if spec.link == "logit" else spec.link
    kind = "probability" if scale.name == "response" else linked
    if spec.family == "binomial":
        return f"{kind} of {outcome} = {spec.outcome_levels[1]}"
    if len(scale.levels) == 1:
        return f"probability of {outcome} = {scale.levels[0]}"
    if scale.levels:
        return f"probability of each level of {outcome}"
    if spec.family == "ordinal":  # without a threshold it is no level's log odds
        return f"linear predictor of {outcome} ({linked} scale)"
    if spec.link == "identity":
        return outcome
    return f"{linked} of expected {outcome}" if scale.name == "link" else f"expected {outcome}"


def scale_notes(scale: OutcomeScale) -> list[str]:
    """A sentence, or none if the two scales are the same."""
    shown = describe_scale(scale, outcome_name(scale.spec))
    return [] if scale.spec.link == "identity" else [f"On the {scale.name} scale: the {shown}."]


def _all_variables(spec: Specification) -> list[Variable]:
    return [spec.outcome, *spec.variables]
