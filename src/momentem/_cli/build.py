"""`momentem build`: kernels of a higher degree, for an installed package."""

import argparse
import sys

import momentem
from momentem._cli.messages import Commands, add_command

_EXAMPLES = """example:
  momentem build --degree 5

This needs a C compiler. The kernels go to a per-user cache, which MOMENTEM_CACHE
can move, and every later fit finds them there."""


def add_parser(commands: Commands) -> None:
    purpose = "compile kernels for polynomials above degree 3"
    parser = add_command(commands, "build --degree D", purpose, _EXAMPLES, _run)
    parser.add_argument("--degree", type=int, required=True, metavar="D", help="6 at most")


def _run(args: argparse.Namespace) -> None:
    if sys.stderr.isatty():
        print("Deriving and compiling. This can take minutes.", file=sys.stderr)
    print(f"Compiled {momentem.build_kernels(args.degree)}")
