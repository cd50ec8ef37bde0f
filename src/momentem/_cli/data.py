"""`momentem demo` and `momentem data`: the shipped data sets."""

import argparse
import textwrap

import momentem
from momentem import DATASETS, dataset_path, load_dataset
from momentem._cli.messages import Commands, add_command

DEMO_FORMULA = "lwage ~ IQ * fatheduc + educ + exper + black"


def add_parser(commands: Commands) -> None:
    add_command(commands, "demo", "fit a real data set with missing values", "", _demo)
    credits = (textwrap.fill(f"{name}: {credit}", 80) for name, credit in DATASETS.items())
    examples = "\n\n".join(["example:\n  momentem data card > card.csv", *credits])
    parser = add_command(commands, "data NAME", "print a shipped data set as CSV", examples, _data)
    parser.add_argument("name", metavar="NAME", help=" or ".join(DATASETS))


def _demo(_: argparse.Namespace) -> None:
    print(textwrap.fill(f"Data: {DATASETS['card']}", 80), end="\n\n")
    print(momentem.fit(DEMO_FORMULA, load_dataset("card")).summary(listwise=True, check=True))


def _data(args: argparse.Namespace) -> None:
    print(dataset_path(args.name).read_text(encoding="utf-8"), end="")
