"""Reading one column of a file as the role that it plays in a panel."""

import re
import warnings
from argparse import Namespace
from contextlib import suppress

import pandas as pd

from weightkit import cli
from weightkit.files import Table
from weightkit_panel.data.columns import lookalikes
from weightkit_panel.data.ordering import joined_time


def time_columns(table: Table, flag: str) -> list[str]:
    """``year,quarter`` is two columns, unless the table has one of that name."""
    return table.match_all([flag] if table.has(flag) else cli.comma_list(flag))


def read_time(
    table: Table, columns: list[str], args: Namespace, *, may_be_empty: bool = False
) -> pd.Series:
    if len(columns) > 1:
        parts = [_filled(table, table.text(column)) for column in columns]
        return joined_time(pd.concat(parts, axis=1)).rename(",".join(columns))
    try:
        times = table.times(columns[0])
        # As numbers, the labels 2021.1 and 2021.10 would be one.
        as_written = args.time_order == "file" and times.dtype.kind == "f"
    except ValueError:
        if args.time_order != "file":
            raise
        as_written = True
    times = table.text(columns[0]) if as_written else times
    return times if may_be_empty else _filled(table, times)


def read_names(table: Table, column: str) -> pd.Series:
    # NA may be North America. A spreadsheet may have made 7.0 of the forecaster 7.
    names = table.text(column, keep=["NA", "None"])
    distinct = names.dropna().drop_duplicates()
    tidied = distinct.replace(re.compile(r"^(\d+)\.0$"), r"\1", regex=True)
    if alike := lookalikes(tidied):
        why = f"is kept apart from {alike[0]!r}. If they are the same, spell them alike."
        warnings.warn(str(table.error(column, alike[1], why)), stacklevel=2)
    return _filled(table, names).map(dict(zip(distinct, tidied, strict=True)))


def number_columns(table: Table, taken: set[str]) -> list[str]:
    return [
        column
        for column in named_columns(table, taken)
        if table.is_numeric(column) and table.numbers(column).notna().any()
    ]


def named_columns(table: Table, taken: set[str]) -> list[str]:
    """A column with no name is a saved index."""
    return [
        name for name in table.columns if name not in taken and not name.startswith("Unnamed: ")
    ]


def holds_dates(table: Table, column: str) -> bool:
    try:
        times = table.times(column)
    except ValueError:  # dates, though they need a flag
        return True
    return times.dtype.kind == "M" or isinstance(times.dtype, pd.PeriodDtype)


def warn_if_partly_numbers(table: Table, column: str) -> None:
    with suppress(ValueError):  # a Parquet column of lists
        if table.text(column).dropna().str.fullmatch(r"-?\d+[.,]\d+").any():
            warnings.warn(
                f"Column {column!r} has more text than numbers, so it is not taken as a "
                "forecaster. If the text stands for no answer, use --missing.",
                stacklevel=2,
            )


def _filled(table: Table, values: pd.Series) -> pd.Series:
    if (empty := values.isna()).any():
        raise ValueError(f"{table.place(empty.argmax())}: column {values.name!r} is empty.")
    return values
