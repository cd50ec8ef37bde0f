"""Put in order and score ratings in words ("Agree") or with an anchor ("1 - Not at all")."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from itertools import product
from typing import NamedTuple

from momentem._errors import warn
from momentem._reading.table import Cell
from momentem._reading.values.non_answers import is_non_answer
from momentem._reading.words import key, tidy

_POINT, _LABEL = r"(?P<point>[-+]?\d{1,3})", r"(?P<label>[^\W\d].*?)"
_LEADING = re.compile(rf"[(\[]?{_POINT} ?[-–—=:.)(\]] ?{_LABEL}\)?")
_TRAILING = re.compile(rf"{_LABEL}(?: [-–—] | ?[=:] ?| ?[(\[]){_POINT}[)\]]?")
# With nothing but a space between them, "5 kg" and "65 or older" must not pass for anchors.
_SPACED = [re.compile(f"{_POINT} {_LABEL}"), re.compile(f"{_LABEL} ?{_POINT}")]
_OF_DEGREE = re.compile(r"(not|very|extremely|completely|strongly|totally) .*")
_FEWEST_TO_ORDER = 3  # two levels make the same model in either order
_MOST_POINTS = 11  # 0 to 10 is the longest scale in common use

# The usual English scales. Points are set apart by ">", and the wordings of one point by "/".
_OFTEN, _RARELY = "often/frequently/usually", "rarely/seldom/hardly ever/almost never"
_ONE_SIDED = [
    f"never > {_RARELY} > sometimes/occasionally > {_OFTEN}/most of the time/very often"
    " > always/almost always/all the time/all of the time",
    f"never > {_RARELY} > sometimes/occasionally > {_OFTEN}/fairly often"
    " > very often/very frequently",
    "almost never > sometimes > often > almost always",
    "never > sometimes > about half the time > most of the time > always",
    f"never > {_RARELY} > sometimes > often > very often/usually/almost always > always",
    "never > very rarely > rarely > occasionally > frequently > very frequently",
    "never > rarely > occasionally > sometimes > often/frequently > usually/very often > always",
    "none of the time > a little of the time > some of the time > most of the time"
    " > all of the time",
    "not at all > several days > more than half the days > nearly every day",
    "never > yearly/less than monthly > monthly > weekly > daily/daily or almost daily",
    "not at all > a little/a little bit/slightly > moderately/somewhat"
    " > quite a bit/very/very much/a lot/quite > extremely/completely",
    "not at all > a little/a little bit/slightly > moderately/somewhat > quite a bit"
    " > very much/a lot",
    "not at all > a little > quite a bit > very much",
    "not at all > not very/not so/not too > somewhat/fairly > very > extremely",
    "none at all/not at all > a little > a moderate amount > a lot > a great deal",
    "none > mild > moderate > severe > very severe/extreme",
    "poor > fair > good > very good > excellent",
    "poor > fair > good > excellent",
    "terrible/very poor > poor > average/fair > good > excellent",
    "very poor/very bad > poor/bad > fair/average/acceptable/neutral > good > very good",
    "very low > low > medium/moderate/average/neutral > high > very high",
    "definitely not > probably not > might or might not/possibly/maybe > probably yes/probably"
    " > definitely yes/definitely",
]
# From the middle outwards; "" is the bare word, as in "Agree".
_STRONG = "strongly/very/extremely/completely/totally/much/definitely"
_WEAK = "somewhat/slightly/moderately/fairly/mildly/mostly/rather/a little/tend to/probably"
_STRENGTHS = [
    ["", _STRONG],
    [_WEAK, _STRONG],
    [_WEAK, ""],
    [_WEAK, "", _STRONG],
    ["slightly/a little/somewhat/mildly", "moderately/mostly/somewhat", _STRONG],
    [f"{_WEAK}/", "strongly/very/mostly", "very strongly/extremely/completely"],
]
_POLES = [
    *((f"dis{word}", word) for word in ("agree", "satisfied", "approve", "like")),
    *((f"un{word}", word) for word in ("likely", "important", "happy", "comfortable", "true")),
    *((f"un{word}", word) for word in ("satisfied", "helpful", "clear", "acceptable", "safe")),
    *((f"in{word}", word) for word in ("accurate", "appropriate", "adequate", "effective")),
    *(("bad", "good"), ("difficult", "easy"), ("negative", "positive"), ("worse", "better")),
    *(("false", "true"), ("oppose", "support"), ("oppose", "favor"), ("oppose", "favour")),
]
_MIDDLE = "neutral"
_IS_MIDDLE = re.compile(r"neither\b.*|undecided|uncertain|neutral\b.*|(about the )?same")
# What is rated, as in "Not at all useful" to "Extremely useful".
_DEGREE = re.compile(r"(not at all|not very|not so|not too|a little|\w+) (.+)")

# For each wording, its point, counted from 1.
_Scale = dict[str, int]


class Rating(NamedTuple):
    point: float
    label: str


def anchors(words: Collection[Cell]) -> dict[Cell, Rating] | None:
    """The number and the label in each word, if every one has both and they pair up."""
    found = {}
    for word in words:
        if (rating := _anchor(tidy(word).replace("−", "-"))) is None:
            return None
        found[word] = rating
    pairs = {(point, key(label)) for point, label in found.values()}
    return found if len(pairs) == len({point for point, _ in pairs}) else None


def _anchor(text: str) -> Rating | None:
    match = _LEADING.fullmatch(text) or _TRAILING.fullmatch(text)
    if match is None:
        match = _SPACED[0].fullmatch(text) or _SPACED[1].fullmatch(text)
        if match and not (_OF_DEGREE.fullmatch(key(match["label"])) or _scorings([match["label"]])):
            return None
    return Rating(float(match["point"]), match["label"]) if match else None


def fit_among(ratings: Mapping[Cell, Rating], numbers: Collection[float]) -> bool:
    """Whether anchors and bare numbers make one scale, unlike "23 (about)" among ages."""
    anchored = {point for point, label in ratings.values() if not is_non_answer(label)}
    points = anchored.union(numbers)
    if not all(point.is_integer() for point in points):
        return False
    return not anchored or len(points) <= _MOST_POINTS or {min(points), max(points)} <= anchored


def score_words(name: str, words: Collection[Cell]) -> dict[Cell, Rating] | None:
    """The points of the shortest known scale that holds the words, counted from 1."""
    if not (candidates := _scorings(words)):
        return None
    length, points = candidates[0]
    # A middle that nobody chose would move the scores.
    longer = (other for size, other in candidates if size == length + 1)
    has_rival = length % 2 == 0 and any(other != points for other in longer)
    if has_rival or len(set(points.values())) < length:
        word_for = {point: tidy(word) for word, point in points.items()}
        scores = ", ".join(f"{point} = {word_for[point]!r}" for point in sorted(word_for))
        warn(
            f"Column {name!r} was scored {scores}. If the question offered other answers, the "
            "scores may differ from yours. Then export numbers instead of words."
        )
    return {word: Rating(float(point), tidy(word)) for word, point in points.items()}


def rating_order(words: Collection[Cell]) -> tuple[list[Cell], bool]:
    """The words in the order of their scale, and whether it is a scale; else no words."""
    if len(words) > 3 * _MOST_POINTS:  # too many for a scale, even in several spellings
        return [], False
    answers = [word for word in words if not is_non_answer(word)]
    if answers and (ratings := anchors(answers)):
        is_scale = bool(_scorings([label for _, label in ratings.values()]))
        if is_scale or all(_LEADING.fullmatch(tidy(word)) for word in answers):
            return sorted(answers, key=lambda word: ratings[word].point), is_scale
    if len({key(word) for word in answers}) < _FEWEST_TO_ORDER or _are_groups(answers):
        return [], False
    if candidates := _scorings(answers):
        _, points = candidates[0]
        return sorted(answers, key=lambda word: points[word]), True
    return [], False


def _are_groups(words: Collection[Cell]) -> bool:
    """Low, medium and high name the arms of a study as often as the points of a scale."""
    return {key(word) for word in words} <= {"low", "medium", "moderate", "average", "high"}


def _scorings(words: Collection[Cell]) -> list[tuple[int, dict[Cell, int]]]:
    """Each scale that holds all these words: its length, and their points. The shortest first."""
    if len({key(word) for word in words}) > 2 * _MOST_POINTS:  # far too many for a scale
        return []
    found = []
    for wording in _wordings(words):
        distinct = set(wording.values())
        for scale in _scales():
            if distinct <= scale.keys() and len({scale[w] for w in distinct}) == len(distinct):
                points = {word: scale[wording[word]] for word in words}
                found.append((max(scale.values()), points))
    return sorted(found, key=lambda scoring: scoring[0])


def _wordings(words: Collection[Cell]) -> Iterator[dict[Cell, str]]:
    """The words as they are, and without the adjective if they all share one."""
    plain = {word: key(word).removesuffix(".") for word in words}
    yield {word: _MIDDLE if _IS_MIDDLE.fullmatch(text) else text for word, text in plain.items()}
    # "Not useful at all" is "Not at all useful".
    texts = {word: re.sub(r"not (.+) at all", r"not at all \1", t) for word, t in plain.items()}
    parts = {word: match for word, text in texts.items() if (match := _DEGREE.fullmatch(text))}
    if len(parts) == len(words) and len({match[2] for match in parts.values()}) == 1:
        yield {word: match[1] for word, match in parts.items()}


@cache
def _scales() -> list[_Scale]:
    scales = [[point.split("/") for point in scale.split(" > ")] for scale in _ONE_SIDED]
    for poles, strengths, middle in product(_POLES, _STRENGTHS, ([], [[_MIDDLE]])):
        against, towards = ([_phrases(point, pole) for point in strengths] for pole in poles)
        scales.append([*reversed(against), *middle, *towards])
    return [
        {wording: point for point, wordings in enumerate(scale, 1) for wording in wordings}
        for scale in scales
    ]


def _phrases(strengths: str, pole: str) -> list[str]:
    """Both "strongly agree" and "agree strongly"."""
    words = strengths.split("/")
    return [text.strip() for word in words for text in (f"{word} {pole}", f"{pole} {word}")]
