"""`momentem study`: run the paper's simulation studies."""

import argparse
import math
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

from momentem import MomentemError, Study
from momentem._cli.messages import Commands, add_command

_DESCRIPTION = """\
Run the simulation study of Kim (arXiv:2111.06998), or any part of it, and write
its tables and figures to FOLDER. The whole design is 162,000 fits.

Repeat a command to resume it after an interruption, or with more --replications
to extend it. Only the times depend on the workers or on the other cells run."""

_EPILOG = """\
examples:
  momentem study small --n 100 250 --p 3 --missing 0.3 --mdp3 0 1/2 --replications 5
  momentem study full --jobs 2 --minutes 40
  momentem study coverage --n 100 --p 3 --mdp3 0.25 --methods contour --bootstrap 1000
  momentem study real --real-data --methods contour flexible
  momentem study full --scheduler tcp://127.0.0.1:8786

files:
  overall.csv          means and counts of failures, by method
  marginal.csv         means by method and factor (by coefficient with --real-data)
  differences.csv      the same for paired differences between methods
  regressions.csv      each measure on the method, the factors and the term's order
  failures.csv         the fits in which anything failed, and why
  fits.csv             every fit's time and failures
  coefficients.csv.gz  every coefficient's deviation, square error and coverage
  *.png                marginal plots (box plots with --real-data)
  study.sqlite         the results so far, from which a run resumes"""


def add_parser(commands: Commands) -> None:
    purpose = "run the paper's simulation studies"
    parser = add_command(commands, "study FOLDER [options]", purpose, _EPILOG, run)
    parser.description = _DESCRIPTION
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="where the results go")
    _add_design(parser)
    _add_running(parser)


def _add_design(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("design (fixed once a folder is begun)")
    paper = Study()
    levels: list[tuple[str, Callable[[str], float], str, str]] = [
        ("n", _at_least(1), "N", "sample sizes"),
        ("p", _at_least(3), "P", "numbers of predictors"),
        ("missing", _share, "SHARE", "shares of rows that are incomplete"),
        ("mdp3", _share, "SHARE", "shares of incomplete rows that lack a whole product"),
    ]
    for name, parse, metavar, meaning in levels:
        default = " ".join(f"{level:g}" for level in getattr(paper, name))
        group.add_argument(
            f"--{name}",
            nargs="+",
            type=parse,
            metavar=metavar,
            help=f"{meaning} (default: {default})",
        )
    group.add_argument(
        "--methods",
        nargs="+",
        choices=list(Study.METHODS),
        default=paper.methods,
        metavar="METHOD",
        help="contour and grid (hybrid EM by each integrator), ni (full numerical integration), "
        "flexible (the flexible fit) (default: the first three)",
    )
    for name, least, metavar, meaning in [
        ("seed", 0, "SEED", "fixes all data"),
        ("grid_points", 2, "G", "least points a row for grid and ni"),
        ("bootstrap", 0, "B", "also record the coverage of percentile intervals from B resamples"),
    ]:
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=_at_least(least),
            default=getattr(paper, name),
            metavar=metavar,
            help=f"{meaning} (default: %(default)s)",
        )
    group.add_argument(
        "--real-data",
        action="store_true",
        help="run the real-data study instead: bootstrap samples of the complete rows of card, "
        "with 30%% of rows made incomplete",
    )


def _add_running(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--replications",
        type=_at_least(1),
        default=100,
        metavar="R",
        help="data sets in each cell (default: %(default)s)",
    )
    group.add_argument(
        "--minutes",
        type=_minutes,
        default=math.inf,
        metavar="M",
        help="stop after the last whole replication that fits in M minutes (one always runs)",
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        type=_jobs,
        default=1,
        metavar="J",
        help="processes; -1 is every core (default: 1)",
    )
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on a Dask cluster whose workers have momentem, best with one thread each",
    )


def run(args: argparse.Namespace) -> None:
    factors = ("n", "p", "missing", "mdp3")
    levels = {name: tuple(given) for name in factors if (given := getattr(args, name))}
    if args.real_data and levels:
        raise MomentemError(f"--real-data has one fixed cell. Leave out --{next(iter(levels))}.")
    study = Study(
        **levels,
        methods=tuple(args.methods),
        seed=args.seed,
        grid_points=args.grid_points,
        bootstrap=args.bootstrap,
        real_data=args.real_data,
    )
    running = {name: getattr(args, name) for name in ("jobs", "scheduler", "minutes")}
    print(study.run(args.folder, args.replications, **running))


def _number(text: str, allowed: Callable[[Fraction], bool], wanted: str) -> Fraction:
    try:
        if allowed(value := Fraction(text)):
            return value
    except (ValueError, ZeroDivisionError):
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")


def _at_least(least: int) -> Callable[[str], int]:
    wanted = f"a whole number of at least {least}"
    return lambda text: int(_number(text, lambda v: v.denominator == 1 and v >= least, wanted))


def _jobs(text: str) -> int:
    return -1 if text == "-1" else _at_least(1)(text)


def _share(text: str) -> float:
    return float(_number(text, lambda v: 0 <= v <= 1, "a share from 0 to 1, such as 0.3 or 1/3"))


def _minutes(text: str) -> float:
    return float(_number(text, lambda v: v > 0, "a number above 0"))
