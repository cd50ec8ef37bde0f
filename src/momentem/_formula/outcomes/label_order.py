"""The order of an ordinal outcome's labels, where the labels themselves leave no doubt of it."""

import re
from itertools import pairwise

# From low to high. Words parted by a slash take the same place, so no order lies between them.
_SCALES = (
    "strongly disagree, disagree, somewhat disagree/slightly disagree, "
    "neutral/undecided/neither/neither agree nor disagree, somewhat agree/slightly agree, agree, "
    "strongly agree",
    "very dissatisfied, dissatisfied, somewhat dissatisfied, "
    "neutral/neither satisfied nor dissatisfied, somewhat satisfied, satisfied, very satisfied",
    "very unlikely, unlikely, neutral, somewhat likely, likely, very likely",
    "never, almost never/rarely/seldom, sometimes/occasionally, often/frequently/usually, "
    "very often/almost always, always",
    "never, yearly, monthly, weekly, daily",
    "very poor/very bad, poor/bad, fair/average, good, very good, excellent",
    "none, very low, low, medium/mid/middle/moderate, high, very high",
    "none/absent, minimal, mild, moderate, severe, very severe",
    "not at all, slightly/a little, somewhat/moderately, very/quite a bit, extremely",
    "small, medium, large",
    "worse, same/unchanged, better",
)
_NUMBER = r"\d+(?:\.\d+)?"
_RANGE = re.compile(rf"({_NUMBER}) ?(?:(?:-|–|to) ?({_NUMBER})|(\+))?")


def evident_order(labels: list[str]) -> list[str] | None:
    """From low to high."""
    plain = [" ".join(label.casefold().replace("_", " ").split()) for label in labels]
    for find in (_numbers, _ranges, _ratings):
        places = find(plain)
        if places and len(set(places)) == len(labels):
            return [label for _, label in sorted(zip(places, labels, strict=True))]
    return None


def _numbers(labels: list[str]) -> list[float] | None:
    """Such as "-1" and "10", or "grade 2" and "grade 10". Not "2 days" and "1 week"."""
    if all(re.fullmatch(rf"[-+]?{_NUMBER}", label) for label in labels):
        return [float(label) for label in labels]
    parts = [re.split(f"({_NUMBER})", label) for label in labels]
    if any(len(part) != 3 for part in parts) or len({(p[0], p[2]) for p in parts}) > 1:
        return None
    is_signed = parts[0][0].endswith(("-", "−"))
    return None if is_signed else [float(part[1]) for part in parts]


def _ranges(labels: list[str]) -> list[float] | None:
    """Such as "0", "1-4" and "10+", if none overlaps another."""
    spans = []
    for label in labels:
        if not (found := _RANGE.fullmatch(label)):
            return None
        spans.append((float(found[1]), float("inf" if found[3] else found[2] or found[1])))
    is_apart = all(low <= high <= after for (low, high), (after, _) in pairwise(sorted(spans)))
    return [low for low, _ in spans] if is_apart else None


def _ratings(labels: list[str]) -> list[float] | None:
    for scale in _SCALES:
        steps = enumerate(scale.split(", "))
        places = {word: float(place) for place, step in steps for word in step.split("/")}
        if places.keys() >= set(labels):
            return [places[label] for label in labels]
    return None
