"""`momentem show`: a saved result's tables, probing and figures."""

import argparse

import momentem
from momentem._cli.messages import Commands, add_command
from momentem._cli.output_options import add_output_options, check_output_options, output_of
from momentem._cli.paths import check_outputs

_EXAMPLES = """example:
  momentem fit card "lwage ~ IQ * fatheduc + educ" --save fit.json
  momentem show fit.json --slopes IQ --at fatheduc=8,12,16 --plot slopes.pdf"""


def add_parser(commands: Commands) -> None:
    purpose = "print, probe or plot a saved result"
    parser = add_command(commands, "show RESULT.json [options]", purpose, _EXAMPLES, _run)
    parser.add_argument("file", metavar="RESULT.json", help="written by `momentem fit --save`")
    add_output_options(parser)


def _run(args: argparse.Namespace) -> None:
    check_output_options(args)
    check_outputs(args.file, args.plot, args.report)
    print(output_of(momentem.load(args.file), args))
