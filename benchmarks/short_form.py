"""The `--short` flag that every benchmark takes.

A short run goes the script's whole way on small sizes, to show that the script still works. Its
figures mean nothing, so a target of speed that it misses is no failure. A wrong result still is.
"""

import argparse
import sys
from typing import TypeVar

Size = TypeVar("Size")

# Read before any parser runs, since the sizes are constants that the scripts share.
SHORT = "--short" in sys.argv[1:]


def sized(full: Size, *, short: Size) -> Size:
    """The size for this run, as in `ROUNDS = sized(9, short=2)`."""
    return short if SHORT else full


def new_parser(description: str | None) -> argparse.ArgumentParser:
    """A parser that knows `--short`, for a script to add its own options to."""
    parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
    parser.add_argument(
        "--short", action="store_true", help="run on small sizes, only to see that it works"
    )
    return parser


def verdict(met: bool) -> str:
    """What to print beside a target."""
    if SHORT:
        return "not judged in a short run"
    return "met" if met else "MISSED"


def exit_status(*, right: bool, targets_met: bool) -> int:
    """`right` is whether the results agree with their reference."""
    return 0 if right and (targets_met or SHORT) else 1
