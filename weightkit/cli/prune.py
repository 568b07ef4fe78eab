"""``weightkit prune``: from a model file to a smaller one."""

import math
import sys
from argparse import ArgumentTypeError, Namespace
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import weightkit as wk
from weightkit.cli.arguments import add_run_options, whole_number
from weightkit.cli.model_options import add_model_options, check_held_out, parse_method
from weightkit.files.options import add_table_options
from weightkit.files.writing import atomic_output, check_outputs, print_json, show_progress

_EXAMPLES = """\
examples:
  at most 50 members:
    weightkit prune model.json train.csv --target price --max-members 50 -o small.json
  the smallest model within 1% of the original's loss on other rows:
    weightkit prune model.txt train.csv --target churn --tolerance 0.01 \\
        --confidence 0.9 --validation valid.csv -o small.txt
  with no labels, toward the model's own output:
    weightkit prune forest.joblib rows.parquet --allow-pickle --max-members 20 -o small.skops"""


def add_command(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "prune",
        help="make a smaller model from a model file",
        description="Prune a fitted ensemble. The result loads and predicts without weightkit.",
        epilog=_EXAMPLES,
    )
    add_model_options(parser, target_help="the labels' column (default: the model's own output)")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="in MODEL's format, unless the suffix asks for another that its library has",
    )
    add_run_options(parser)
    add = parser.add_argument_group("size and method").add_argument
    add("--max-members", type=whole_number(1), metavar="N", help="trees, or rounds of boosting")
    add("--max-nodes", type=whole_number(1), metavar="N", help="nodes in all the kept trees")
    add(
        "--costs",
        type=_costs,
        metavar="C",
        help="'latency' (ms a 1,000 rows), or each member's cost: 0.1,4,2.5 or ridge=0.1,forest=4",
    )
    add("--max-cost", type=float, metavar="C", help="the most that the kept members may cost")
    add("--tolerance", type=_share, metavar="T", help="loss that may be added: 0.01 or 1%%")
    add(
        "--confidence",
        type=_share,
        metavar="C",
        help="how sure to be that the tolerance holds on new rows: 0.9 or 90%%",
    )
    add("--validation", type=Path, metavar="FILE", help="rows that the model was not trained on")
    add("--weighter", metavar="NAME", default="auto", help="such as greedy or adss:theta=0.1")
    add("--no-refit", action="store_true", help="only drop and reweight members; keep the leaves")
    add(
        "--toward",
        choices=["auto", "labels", "model"],
        default="auto",
        help="fit the smaller model to the labels or to the original's output (default: auto)",
    )
    add_table_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    inputs = [args.model, args.data, args.validation]
    check_outputs([args.output], inputs)
    check_held_out(args.validation, args.data, "--validation")
    with redirect_stdout(sys.stderr):  # some libraries log there
        result, file_format = _prune(args, inputs)
    size = args.output.stat().st_size
    if args.json:
        written = {"path": args.output, "format": file_format, "bytes": size}
        print_json({**result.to_dict(), "output": written})
    else:
        print(f"{result}\nWrote {args.output} ({file_format}, {size:,} bytes).")


def _costs(text: str) -> str | list[float] | dict[str, float]:
    if text == "latency":
        return text
    entries = [entry.rpartition("=") for entry in text.split(",")]
    try:
        by_name = {name.strip(): float(cost) for name, _, cost in entries}
    except ValueError:
        raise ArgumentTypeError(
            f"expected 'latency', or numbers such as 0.1,4 or ridge=0.1,forest=4; got {text!r}"
        ) from None
    return by_name if "=" in text else [float(cost) for _, _, cost in entries]


def _prune(args: Namespace, inputs: list[Path | None]) -> tuple[Any, str]:
    from weightkit.cli.models import load_model, plan_output, save_model
    from weightkit.cli.rows import RowReader

    show_progress(f"Reading {args.model} and {args.data}")
    model, source = load_model(args.model, allow_pickle=args.allow_pickle)
    adapter = wk.adapt(model)
    planned = plan_output(args.output, source, adapter)
    weighter = parse_method(args.weighter)
    reader = RowReader(adapter, args)
    rows = reader.read(args.data, args.sample_weight)
    validation = reader.read(args.validation)[:2] if args.validation else None
    show_progress(f"Pruning {adapter.n_members:,} members")
    result = wk.prune(
        model,
        rows.X,
        rows.y,
        weighter=weighter,
        max_members=args.max_members,
        max_nodes=args.max_nodes,
        costs=args.costs,
        max_cost=args.max_cost,
        tolerance=args.tolerance,
        confidence=args.confidence,
        validation=validation,
        metric=args.metric,
        refit=False if args.no_refit else "auto",
        target=args.toward,
        sample_weight=rows.sample_weight,
        max_rows=args.max_rows,
        n_jobs=args.jobs,
        random_state=args.seed,
    )
    with atomic_output(args.output, inputs) as draft:
        save_model(result.model, adapter, planned, draft)
    return result, planned.file_format


def _share(text: str) -> float:
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = math.nan
    if not 0 <= share < math.inf:
        raise ArgumentTypeError(f"expected a share such as 0.01 or 1%; got {text!r}")
    return share
