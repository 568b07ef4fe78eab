"""The flags that ``prune`` and ``compare`` share."""

from argparse import ArgumentParser
from pathlib import Path

from weightkit.cli.arguments import comma_list


def add_model_options(parser: ArgumentParser, *, target_help: str) -> None:
    add = parser.add_argument
    formats = "XGBoost JSON or UBJ, LightGBM text, CatBoost cbm, skops, joblib or pickle"
    add("model", type=Path, metavar="MODEL", help=formats)
    add("data", type=Path, metavar="DATA", help="rows to fit on: CSV, TSV, Parquet or xlsx")
    add("--target", action="append", metavar="COL", help=f"{target_help}; repeat it for several")
    add("--allow-pickle", action="store_true", help="load joblib or pickle, which can run code")
    add("--metric", metavar="NAME", help="the loss to report, such as rmse, mae or log_loss")
    add(
        "--features",
        type=comma_list,
        metavar="COL,...",
        help="the columns to give the model, in its order (default: by its feature names)",
    )
    add(
        "--classes",
        type=comma_list,
        metavar="LABEL,...",
        help="the file's label for each class, in the model's order, if the model has others",
    )
