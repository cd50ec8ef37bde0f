"""Find the names of the columns among the first rows."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, dropwhile, islice

from momentem._errors import MomentemError, warn
from momentem._reading.layout.layout import TableShape, extent, usual_length
from momentem._reading.layout.survey_exports import find_export_header, take_further_headers
from momentem._reading.numbers import is_numeral, number_positions
from momentem._reading.remedies import option
from momentem._reading.table import Row
from momentem._reading.user_options import Request, as_list
from momentem._reading.words import is_blank, is_missing, tidy

SAMPLE_ROWS = 200  # enough that cases outnumber the titles and notes, and quick to weigh
_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|no|nr|num(ber)?|code|index|row|obs|case|subj(ect)?|participant|name))|.*I[Dd]"
)
_QUOTED_NUMBER = re.compile(r'"-?[\d.,]*\d"')
# In fewer rows, any column may well hold no value twice.
_FEWEST_TELLING = 3


def find_layout(
    rows: Iterable[Row], request: Request, lines: Sequence[str] | None
) -> tuple[TableShape, Iterator[Row]]:
    """The layout, and the rows below its head. `lines` begin a text file; a sheet has none."""
    header, skipped = request.header, set(request.skipped)
    first = header or 1
    kept = ((n, cells) for n, cells in rows if n >= first and n not in skipped)
    kept = ((n, cells) for n, cells in kept if not is_blank(cells))
    head = list(islice(kept, SAMPLE_ROWS))
    if header and (not head or head[0][0] != header):
        raise MomentemError(f"Row {header} is empty or left out, so it cannot be the header.")
    if not head:
        raise MomentemError("The file is empty. Save or export the data again.")
    if request.names is None:
        layout = _named_in_file(head, header, lines)
    elif header:
        layout = take_further_headers(TableShape([tidy(cell) for cell in head[0][1]], head[1:]))
    else:
        layout = TableShape([], list(dropwhile(_is_comment_row, head)))
    if request.names is not None:
        layout.names = [tidy(str(name)) for name in as_list(request.names)]
        widest = max((extent(cells) for _, cells in layout.head), default=0) if not lines else 0
        if widest > len(layout.names):
            raise MomentemError(
                f"The sheet has {widest} columns, but there are names for {len(layout.names)}. "
                "Give one name for each, starting at column A."
            )
    if not layout.head:
        raise MomentemError("The file has column names but no rows of data below them.")
    if layout.is_survey_export or request.is_forgiving:
        layout.number_repeated_names()
    return layout, kept


def _named_in_file(head: list[Row], header: int | None, lines: Sequence[str] | None) -> TableShape:
    position = 0 if header else find_export_header(head)
    if lines:
        table = head if header else list(dropwhile(_is_comment_row, head))
        if _lacks_name_for_rows(table, lines):
            return TableShape(["", *(tidy(cell) for cell in table[0][1])], table[1:])
    if position is None:
        position = _find_header(head, is_sheet=not lines)
    names, below = [tidy(cell) for cell in head[position][1]], head[position + 1 :]
    # NumPy writes a header as "# x,y" or "# x y".
    names[0] = names[0].removeprefix("# ")
    if names[0] == "#" and below and len(names) == usual_length(below) + 1 and lines:
        del names[0]
    return take_further_headers(TableShape(names, below))


def _is_comment_row(row: Row) -> bool:
    return str(row[1][0]).partition(" ")[0] in ("#", "##")


def _begins_plainly(head: list[Row]) -> bool:
    """A name above every column, and then mostly numbers: no need to weigh the other rows."""
    if len(head) < 2 or _is_comment_row(head[0]):
        return False
    names, first = head[0][1], head[1][1]
    if not len(names) == len(first) == usual_length(head[len(head) // 2 :]):
        return False
    is_named = not number_positions(names) and not any(map(is_missing, names))
    return is_named and 2 * len(number_positions(first)) > len(first)


def _find_header(head: list[Row], is_sheet: bool) -> int:
    """The position of the row that names the most columns, among those above the numbers."""
    if _begins_plainly(head):
        return 0
    numbers = [number_positions(cells) for _, cells in head]
    words = [
        {j for j in set(range(len(cells))) - found if not is_missing(cells[j])}
        for (_, cells), found in zip(head, numbers, strict=True)
    ]
    lower = len(head) // 2
    number_counts = Counter(chain.from_iterable(numbers[lower:]))
    word_counts = Counter(chain.from_iterable(words[lower:]))
    numeric = {j for j, count in number_counts.items() if count > word_counts[j]}
    width = max(len(a | b) for a, b in zip(numbers[lower:], words[lower:], strict=True))
    length = usual_length(head[lower:])
    # The cases alone may end in a spare separator.
    needed = length - 1 if all(cells[-1] == "" for _, cells in head[lower:]) else length

    def looks_like_data(i: int) -> bool:
        return len(numbers[i] & numeric) > len(words[i] & numeric)

    def is_case(i: int) -> bool:
        whole = is_sheet or len(head[i][1]) >= length
        return whole and looks_like_data(i) and 2 * len(numbers[i] | words[i]) > width

    def merit(i: int) -> tuple[bool, int, bool, int]:
        fits = is_sheet or len(head[i][1]) in (length, needed) or extent(head[i][1]) == length
        # Empty rows set a title apart, so of two equal rows the one below more of them wins.
        return fits, len(words[i]), not _is_comment_row(head[i]), head[i][0] - i

    start = next(filter(is_case, range(len(head))), len(head))
    if not numeric:
        return next((i for i in range(start) if 2 * len(words[i]) > width and merit(i)[0]), 0)
    best = max(range(start), key=merit, default=None)
    if best is None or looks_like_data(best) or 2 * len(words[best]) < len(numeric):
        number = head[min(start, len(head) - 1)][0]
        raise MomentemError(
            f"The file seems to have no header: row {number} holds numbers, and no row above it "
            f"names the columns. Name them with {option('names', ['y', 'x', 'z'])}, or give the "
            f"row that holds the names with {option('header', number)}."
        )
    return best


def _lacks_name_for_rows(rows: list[Row], lines: Sequence[str]) -> bool:
    """Whether the first column holds row names and has no name itself, as in R's write.table."""
    if len(rows) < 2 or rows[1][0] > len(lines):
        return False
    (header_row, header), cases = rows[0], rows[1:]
    if usual_length(cases) != len(header) + 1 or not all(map(tidy, header)):
        return False
    firsts = [tidy(cells[0]) for _, cells in cases]
    are_numbered = all(first.isdecimal() for first in firsts)
    if len(set(firsts)) < len(firsts) or "" in firsts or all(map(is_numeral, header)):
        return False

    written = [lines[number - 1].strip(" \n") for number, _ in cases if number <= len(lines)]
    ends_in_separator = not any(
        cells[-1] or line.endswith('""') for (_, cells), line in zip(cases, written, strict=False)
    )
    # A row of words below a shorter one is more likely a header below a title.
    is_case = are_numbered or any(map(is_numeral, cases[0][1]))
    is_quoted = _is_quoted_as_by_r(lines[header_row - 1], written)
    if is_quoted and are_numbered:
        return True
    names = [tidy(cell) for cell in header]
    could_name_rows = is_quoted or are_numbered or not any(map(is_numeral, firsts))
    # An identifier's name belongs above the first values, unless the second could be one too.
    is_identifier = bool(_IDENTIFIER.fullmatch(names[0]))
    seconds = {tidy(cell) for _, cells in cases for cell in cells[1:2]}
    has_fractions = any(is_numeral(second) and not second.isdecimal() for second in seconds)
    if ends_in_separator:
        is_settled = is_identifier and has_fractions
        if could_name_rows and not is_settled and len(cases) >= _FEWEST_TELLING:
            _warn_of_spare_separator(names, header_row)
        return False
    if is_quoted:
        return is_case or len(header) > 1
    if not is_case or len(cases) < _FEWEST_TELLING or not could_name_rows:
        return False
    if is_identifier and (has_fractions or len(seconds) < len(cases)):
        return False
    warn(
        f"The rows have one value more than the header has names. The first ({firsts[0]!r}) was "
        f"taken for a row name, as R writes them, so {names[0]!r} begins with {cases[0][1][1]!r}. "
        f"To confirm or change that, give the header a name for each of the {len(names) + 1} "
        f"columns, in the file or with --names and {option('header', header_row)}."
    )
    return True


def _is_quoted_as_by_r(header: str, cases: list[str]) -> bool:
    """R quotes names and row names, but not numbers."""
    if not all(line.lstrip().startswith('"') for line in [header, *cases]):
        return False
    rests = [line[line.find('"', 1) + 1 :] for line in cases]
    has_bare_number = any(re.search(r"\d", re.sub(r'"[^"]*"', "", rest)) for rest in rests)
    return has_bare_number or not any(map(_QUOTED_NUMBER.search, rests))


def _warn_of_spare_separator(names: list[str], header_row: int) -> None:
    warn(
        f"Every row ends in a spare separator, and {names[0]!r} holds no value twice. If those are "
        "row names from R and the last column is empty, every name belongs one column further "
        "right. Then add a first name to the header, in the file or with --names and "
        f"{option('header', header_row)}. The same options confirm the names as they stand."
    )
