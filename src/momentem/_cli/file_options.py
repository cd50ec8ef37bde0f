"""The options that say how to read a data file, shared by the commands that take one."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Literal

import momentem

if TYPE_CHECKING:
    import pandas as pd


_KEYWORDS = "na text numeric names header skip sheet sep decimal encoding"


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV, TSV, .dat, Excel, SPSS, Stata, SAS, R, Parquet or a zip; - for standard input",
    )
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--na",
        action="append",
        type=_code,
        metavar="[COLUMN=]CODE",
        help="a code for missing, in all columns (999) or in one (age=999); repeatable",
    )
    for flag, split, purpose in (
        ("--text", split_names, "columns to read as factors, although they hold numbers"),
        (
            "--numeric",
            split_names,
            "columns to read as numbers, although they hold labels or ratings",
        ),
        ("--names", _header, "the column names of a file without a header"),
    ):
        add(flag, action="extend", type=split, metavar="A,B", help=purpose)
    add("--header", type=int, metavar="ROW", help="the row of column names, counted from 1")
    add(
        "--skip",
        action="extend",
        type=_rows,
        metavar="ROW,ROW",
        help="rows to leave out, such as units or totals",
    )
    add("--sheet", help="an Excel sheet (default: the first with data), or a data frame in .RData")
    add("--sep", help="the separator: a character, tab or space (default: detected)")
    add("--decimal", metavar="MARK", help="the decimal mark, . or , (default: detected)")
    add("--encoding", help="the character encoding, such as cp1251 (default: detected)")


def read_file(
    args: argparse.Namespace,
    formula: str | None,
    columns: list[str] | None = None,
    *,
    keep_all: bool | Literal["verbatim"] = False,
) -> pd.DataFrame:
    options = {name: getattr(args, name) for name in _KEYWORDS.split()}
    return momentem.read(args.file, formula=formula, columns=columns, keep_all=keep_all, **options)


def _code(typed: str) -> str | dict[str, str]:
    column, _, code = typed.rpartition("=")
    return {column: code} if column else typed


def split_names(typed: str) -> list[str]:
    return [name.strip() for name in typed.split(",")]


def _header(typed: str) -> list[str]:
    """Mplus users list names with spaces between them."""
    return split_names(typed) if "," in typed else typed.split()


def _rows(typed: str) -> list[int]:
    try:
        return [int(row) for row in typed.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected row numbers such as 2,3, not {typed!r}"
        ) from None
