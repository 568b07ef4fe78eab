"""``weightkit compress``: from a model file to new, smaller trees."""

import re
import tempfile
from argparse import ArgumentTypeError, Namespace
from functools import partial
from pathlib import Path
from typing import Any

import weightkit as wk
from weightkit.cli.arguments import whole_number
from weightkit.cli.shrinking import add_files, add_judging, shrink
from weightkit.files.options import add_table_options

_EXAMPLES = """\
examples:
  a file of at most 20 kB:
    weightkit compress model.txt train.csv --target price --max-bytes 20kB -o small.txt
  the smallest model within 1% of the original's loss on other rows:
    weightkit compress model.json train.csv --target churn --tolerance 1% \\
        --validation valid.csv -o small.json
  with no labels, toward the model's own output:
    weightkit compress forest.joblib rows.parquet --allow-pickle --max-nodes 500 -o small.joblib"""
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}


def add_command(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compress",
        help="write new, smaller trees that imitate a model file",
        description="Compress a tree ensemble. The result loads and predicts without weightkit.",
        epilog=_EXAMPLES,
    )
    add_files(parser)
    add = parser.add_argument_group("size and method").add_argument
    add("--max-nodes", type=whole_number(1), metavar="N", help="nodes in all the new trees")
    add("--max-bytes", type=_bytes, metavar="B", help="the size of OUT: 8000, 8kB or 8KiB")
    add_judging(add, confidence=0.9)
    add_table_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    def verb(model: Any, adapter: Any, planned: Any) -> Any:
        name = " ".join(filter(None, [planned.file_format, planned.compression]))
        measured = (name, partial(_file_size, adapter, planned)) if args.max_bytes else None
        return partial(wk.compress, model, max_bytes=args.max_bytes, file_format=measured)

    shrink(args, verb, "Compressing")


def _file_size(adapter: Any, planned: Any, model: Any) -> int:
    from weightkit.cli.models import save_model

    with tempfile.TemporaryDirectory() as folder:
        save_model(model, adapter, planned, draft := Path(folder, planned.path.name))
        return draft.stat().st_size


def _bytes(text: str) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?((?:[kmg]i?)?)b?", text.strip().lower())
    size = float(found[1]) * _UNITS[found[2]] if found else 0
    if size < 1 or (found and not found[2] and "." in text):
        raise ArgumentTypeError(f"expected a size such as 8000, 8kB or 1.5MiB; got {text!r}")
    return int(size + 1e-6)
