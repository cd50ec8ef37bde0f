"""The `momentem` command. Its modules import NumPy and pandas only once a command runs."""

import argparse
import os
import sys
from collections.abc import Sequence

from momentem import MomentemError, __version__
from momentem._cli import build, data, fit, impute, patterns, show, study
from momentem._cli.messages import relay_warnings

_EXAMPLES = """examples:
  momentem demo
  momentem patterns survey.sav
  momentem fit survey.sav "distress ~ stress * support + age" --na 999
  momentem fit card "lwage ~ IQ * fatheduc + educ" --slopes IQ --report report.html
  momentem impute card "lwage ~ IQ * fatheduc + educ" --output imputed.csv

Each command has its own --help."""


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="momentem",
        description="Maximum-likelihood regression with interactions and missing values.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"momentem {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (fit, impute, patterns, show, data, study, build):
        command.add_parser(commands)
    _set_output_encoding()
    args = parser.parse_args(arguments)

    try:
        with relay_warnings() as args.warnings:
            args.run(args)
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except (MomentemError, OSError) as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: Out of memory. Use fewer rows, terms or --jobs.")
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(130)


def _set_output_encoding() -> None:
    """Escape what the terminal cannot show, in help pages too.

    Windows would write redirected output in a legacy code page, which LaTeX cannot read.
    """
    if hasattr(sys.stdout, "reconfigure"):
        is_legacy = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
        sys.stdout.reconfigure(encoding="utf-8" if is_legacy else None, errors="backslashreplace")
