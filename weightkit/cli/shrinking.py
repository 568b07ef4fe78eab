"""What ``prune`` and ``compress`` share: from a model file and rows to a smaller file."""

import math
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import weightkit as wk
from weightkit.cli.arguments import add_run_options
from weightkit.cli.model_options import add_model_options, check_held_out
from weightkit.errors import ToleranceError
from weightkit.files.extras import require
from weightkit.files.writing import atomic_output, check_outputs, print_json, show_progress

MISSED_TOLERANCE = 3  # the exit status
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}


def add_files(parser: ArgumentParser) -> None:
    add_model_options(parser, target_help="the labels' column (default: the model's own output)")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="in MODEL's format, unless the suffix asks for another: its library's, .onnx or .h",
    )
    parser.add_argument(
        "--report", type=Path, metavar="OUT.html", help="write a page for a reviewer"
    )
    add_run_options(parser)


def add_max_bytes(add: Callable[..., Any]) -> None:
    add("--max-bytes", type=_bytes, metavar="B", help="the size of OUT: 8000, 8kB or 8KiB")


def add_judging(add: Callable[..., Any], *, confidence: float | None) -> None:
    add("--tolerance", type=_share, metavar="T", help="loss that may be added: 0.01 or 1%%")
    add(
        "--confidence",
        type=_share,
        default=confidence,
        metavar="C",
        help="how sure to be that the tolerance holds on new rows: 0.9 or 90%%"
        + (f" (default: {confidence})" if confidence else ""),
    )
    add("--validation", type=Path, metavar="FILE", help="rows that the model was not trained on")
    add(
        "--segments",
        metavar="COL",
        help="a column of labels, such as regions, that must each hold up",
    )
    add(
        "--threshold",
        type=_share,
        metavar="P",
        help="for two classes: the probability that you act above",
    )
    add(
        "--strict",
        action="store_true",
        help=f"if the tolerance is not met, write no model and exit with {MISSED_TOLERANCE}",
    )
    add(
        "--toward",
        choices=["auto", "labels", "model"],
        default="auto",
        help="fit the smaller model to the labels or to the original's output (default: auto)",
    )


def shrink(args: Namespace, verb: str, doing: str, **options: Any) -> None:
    """``options`` are the arguments that only this verb takes."""
    inputs = [args.model, args.data, args.validation]
    check_outputs([args.output, args.report], inputs)
    check_held_out(args.validation, args.data, "--validation")
    if args.report:
        require("matplotlib", extra="plot", purpose="--report")
    with redirect_stdout(sys.stderr), ExitStack() as outputs:  # some libraries log there
        result, save, is_missed = _run(args, verb, doing, options)
        if not is_missed:
            file_format = save(outputs.enter_context(atomic_output(args.output, inputs)))
        result._amend_record(args.warnings, _arguments(args))
        if args.report:
            with atomic_output(args.report, inputs) as draft:
                result.to_html(draft)
    written = None
    if not is_missed:
        written = {"path": args.output, "format": file_format, "bytes": args.output.stat().st_size}
    if args.json:
        print_json({**result.to_dict(), "output": written})
    else:
        print(result)
        if written:
            print(f"Wrote {args.output} ({file_format}, {written['bytes']:,} bytes).")
    if is_missed:
        # A warning has already said why.
        raise ToleranceError(f"The tolerance is not met, so {args.output} was not written.")


def _arguments(args: Namespace) -> dict[str, Any]:
    """As they were typed, but for those that do not shape the model."""
    left_out = ("run", "warnings", "json", "jobs", "output", "report")
    given = {name: value for name, value in vars(args).items() if name not in left_out}
    return {name: str(value) if isinstance(value, Path) else value for name, value in given.items()}


def _run(
    args: Namespace, verb: str, doing: str, options: dict[str, Any]
) -> tuple[Any, Callable[[Path], str], bool]:
    """The result, what saves its model and gives the format, and whether ``--strict`` failed."""
    from weightkit.adapters.any_model import adapt_any
    from weightkit.cli.outputs import plan_output
    from weightkit.cli.rows import FileReader, with_text_as_categories
    from weightkit.exporting.model_files import ModelFile, load_model

    show_progress(f"Reading {args.model} and {args.data}")
    model, source = load_model(args.model, allow_pickle=args.allow_pickle)
    converts = options.get("into") is not None
    adapter = adapt_any(model) if converts else wk.adapt(model)
    planned = (
        ModelFile.named(args.output) if converts else plan_output(args.output, source, adapter)
    )
    if replace(planned, path=source.path) == source:
        planned = replace(planned, original_bytes=source.path.stat().st_size)
    reader = FileReader(adapter, args)
    rows = reader.read(args.data, args.sample_weight)
    validation = reader.read(args.validation) if args.validation else None
    if converts:
        rows, validation = with_text_as_categories(rows, validation)
    show_progress(doing if converts else f"{doing} {adapter.n_members:,} members")
    call = partial(
        getattr(wk, verb),
        model,
        rows.X,
        rows.y,
        max_nodes=args.max_nodes,
        max_bytes=args.max_bytes,
        file_format=planned,
        tolerance=args.tolerance,
        confidence=args.confidence,
        validation=validation and validation.to_mapping(),
        metric=args.metric,
        target=args.toward,
        sample_weight=rows.weight,
        offset=rows.offset,
        groups=rows.groups,
        segments=rows.segments,
        threshold=args.threshold,
        strict=args.strict,
        max_rows=args.max_rows,
        n_jobs=args.jobs,
        random_state=args.seed,
        **options,
    )
    try:
        result, is_missed = call(), False
    except ToleranceError as missed:
        result, is_missed = missed.result, True

    def save(draft: Path) -> str:
        result._write(planned, draft)
        return planned.file_format

    return result, save, is_missed


def _bytes(text: str) -> int:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?((?:[kmg]i?)?)b?", text.strip().lower())
    size = float(found[1]) * _UNITS[found[2]] if found else 0
    if size < 1 or (found and not found[2] and "." in text):
        raise ArgumentTypeError(f"expected a size such as 8000, 8kB or 1.5MiB; got {text!r}")
    return int(size + 1e-6)


def _share(text: str) -> float:
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = math.nan
    if not 0 <= share < math.inf:
        raise ArgumentTypeError(f"expected a share such as 0.01 or 1%; got {text!r}")
    return share
