"""``weightkit compare``: pruning methods head to head, at several sizes."""

import sys
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import weightkit as wk
from weightkit.cli.arguments import add_run_options, comma_list, whole_number
from weightkit.cli.model_options import add_model_options, check_held_out, parse_method
from weightkit.files.extras import require
from weightkit.files.options import add_table_options
from weightkit.files.writing import (
    atomic_output,
    check_outputs,
    print_json,
    show_progress,
    write_csv,
)

_EXAMPLES = """\
examples:
  weightkit compare model.json train.csv --target price --test test.csv --report report.html
  weightkit compare model.cbm train.csv --target churn --test test.csv \\
      --sizes 10,25,50 --weighters forward,greedy --json
  weightkit compare forest.skops all.csv --target price --cv 5"""


def add_command(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="find which method to use, and how small a model can go",
        description="Prune a model by several methods to several sizes, and score each result\n"
        "on rows that neither it nor the model was fitted on.",
        epilog=_EXAMPLES,
    )
    add_model_options(parser, target_help="the labels' column")
    scoring = parser.add_mutually_exclusive_group(required=True).add_argument
    scoring("--test", type=Path, metavar="FILE", help="rows that the model was not trained on")
    scoring("--cv", type=whole_number(2), metavar="K", help="refit the model in K folds of DATA")
    add = parser.add_argument
    add("--sizes", type=_sizes, metavar="N,...", help="numbers of members to try")
    add("--weighters", type=comma_list, metavar="NAME,...", help="methods to try")
    add("--refit", action="store_true", help="let every method refit the leaves, as auto may")
    add("--report", type=Path, metavar="OUT.html", help="write a page with the plot and the table")
    add("-o", "--output", type=Path, metavar="OUT.csv", help="write the table")
    add_run_options(parser)
    add_table_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> None:
    inputs = [args.model, args.data, args.test]
    check_outputs([args.report, args.output], inputs)
    check_held_out(args.test, args.data, "--test")
    if args.report:
        require("matplotlib", extra="plot", purpose="--report")
    with redirect_stdout(sys.stderr):  # some libraries log there
        comparison = _compare(args)
    table = comparison.table.reset_index()
    if args.output:
        with atomic_output(args.output, inputs) as draft:
            write_csv(table, draft)
    if args.report:
        with atomic_output(args.report, inputs) as draft:
            comparison.to_html(draft)
    if args.json:
        facts = ("finding", "metric", "higher_is_better", "reference", "rows")
        print_json({name: getattr(comparison, name) for name in facts} | {"table": table})
    else:
        print(comparison)


def _compare(args: Namespace) -> Any:
    from weightkit.cli.models import load_model
    from weightkit.cli.rows import RowReader

    show_progress(f"Reading {args.model} and {args.data}")
    model, source = load_model(args.model, allow_pickle=args.allow_pickle)
    if args.cv and not source.keeps_settings:
        raise ValueError(
            f"--cv refits the model, but {args.model} does not keep all of its training settings. "
            "Use --test, or a joblib, pickle or skops file."
        )
    weighters = args.weighters and {text: parse_method(text) for text in args.weighters}
    reader = RowReader(wk.adapt(model), args)
    rows = reader.read(args.data, args.sample_weight)
    return wk.compare_pruning(
        model,
        rows.X,
        rows.y,
        test=reader.read(args.test)[:2] if args.test else None,
        cv=args.cv,
        sizes=args.sizes,
        weighters=weighters,
        refit="auto" if args.refit else False,
        metric=args.metric,
        sample_weight=rows.sample_weight,
        max_rows=args.max_rows,
        n_jobs=args.jobs,
        random_state=args.seed,
    )


def _sizes(text: str) -> list[int]:
    return list(map(whole_number(1), comma_list(text)))
