"""Words that stand where someone gave no answer."""

import re
from collections.abc import Sequence

from momentem._errors import warn
from momentem._reading.remedies import na_option, option
from momentem._reading.table import Cell
from momentem._reading.words import is_missing, key, tidy
from momentem._table.names import list_names, plural

_PHRASES = [
    r"missing( (data|value|by design))?|(system|user)[- ]missing|unknown|skip(ped)?|unanswered",
    r"refus(ed|al)( to (answer|say))?|declined?( to (answer|say|state|respond))",
    r"(i )?(don'?t|do not|can'?t|cannot) (know|say|remember|recall|choose)|not sure|unsure",
    r"no (answer|response|opinion|information|data)|does(n'?t| not) apply|inapplicable",
    r"not (applicable|asked|answered|available|known|stated|reported|recorded|ascertained)",
    r"(i |i'd |i would |would )?(prefer|rather|choose) not( to)?( (say|answer|respond|disclose))?",
    r"(i )?(don'?t|do not) (want|wish) to (say|answer|respond|disclose)|asked but unknown",
    r"n/?a|dk|dk/?(na|ref)|unk|nask|asku|navu|msk",
    r"keine angabe|k\.? ?a|weiss nicht|verweigert|fehlend",
    r"ne sai[st] pas|sans réponse|no sabe|no contesta|ns/nc|weet niet|geen antwoord",
]
_NO_ANSWER = re.compile("({0})( ?(/|,|or) ?({0}))*".format("|".join(_PHRASES)))
# Labels often repeat their code, as in "[-1] no answer", or stand in brackets.
_AROUND = re.compile(r"^[\W\d_]+|(?<![\W\d_])[\W\d_]+$")
# REDCap's standard codes. Most are also initials or countries, so they count only among numbers.
_REDCAP_CODES = frozenset(
    "NI INV UNK NASK ASKU NAV NAVU MSK NP QS QI TRC UNC DER PINF NINF OTH".split()  # noqa: SIM905
)


def is_non_answer(cell: Cell) -> bool:
    return bool(_NO_ANSWER.fullmatch(_AROUND.sub("", key(cell).replace("’", "'"))))


def is_redcap_code(cell: Cell) -> bool:
    return tidy(cell) in _REDCAP_CODES


def warn_read_as_missing(name: str, cells: Sequence[Cell], count: int) -> None:
    words = list(dict.fromkeys(map(tidy, cells)))
    warn(
        f"Column {name!r} holds {list_names(words)} in {count} {plural('row', count)}, which "
        f"was read as missing. Confirm that with {na_option(name, words)}."
    )


def warn_of_levels(name: str, levels: Sequence[str]) -> None:
    if words := [level for level in levels if is_non_answer(level) or is_missing(level)]:
        warn(
            f"Column {name!r} has the {plural('level', len(words))} {list_names(words)}. If that "
            f"means missing, use {na_option(name, words)}. Otherwise confirm the levels with "
            f"{option('text', [name])}."
        )
