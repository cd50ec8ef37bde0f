"""`momentem show`: a saved result's tables, probing and figures."""

import argparse

import momentem
from momentem._edges.cli.messages import Commands, add_command
from momentem._edges.cli.output_options import add_output_options, check_output_options
from momentem._edges.cli.paths import check_outputs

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
    from momentem._edges.cli.findings import Findings, gather
    from momentem._edges.cli.output import present

    result, findings = momentem.load(args.file), Findings()
    gather(findings, result, None, args)
    present(result, findings, args)
