"""Flags and argument types that several commands share."""

import csv
from argparse import ArgumentParser, ArgumentTypeError

from weightkit.files.options import whole_number as whole_number


def add_run_options(parser: ArgumentParser) -> None:
    """Give a command ``--json``, ``--seed`` and ``--jobs``."""
    add = parser.add_argument
    add("--json", action="store_true", help="print the result as JSON")
    seed = whole_number(0, 2**32 - 1)
    add("--seed", type=seed, default=0, metavar="N", help="random seed (default: 0)")
    add("--jobs", type=_jobs, metavar="N", help="parallel jobs; -1 for one a core")


def comma_list(text: str) -> list[str]:
    """An argparse ``type`` for names between commas, quoted as in CSV if they hold one.

    Examples
    --------
    >>> comma_list('age, "weight, kg"')
    ['age', 'weight, kg']
    """
    fields = next(csv.reader([text], skipinitialspace=True), [])
    if not (names := [field.strip() for field in fields if field.strip()]):
        raise ArgumentTypeError("expected one or more names, separated by commas")
    return names


def _jobs(text: str) -> int:
    return -1 if text == "-1" else whole_number(1)(text)
