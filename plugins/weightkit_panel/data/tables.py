"""From users' wide, long and Nixtla tables to checked forecasts and outcomes in time order."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from weightkit_panel.data.contents import Layout
from weightkit_panel.data.periods import check_comparable, instants

# Nixtla's interval and quantile columns: AutoETS-lo-95, NHITS_ql0.1, TimeGPT-q-10.
_NIXTLA_BAND = re.compile(r".*(-(lo|hi|q)-|[-_]ql)\d+(\.\d+)?")


def as_frame(table: Any, needed: Sequence[Hashable]) -> pd.DataFrame:
    """A DataFrame with ``needed`` among its columns, taken from the index if they are there."""
    if hasattr(table, "to_pandas"):
        table = table.to_pandas()
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"Expected a DataFrame; got {type(table).__name__}.")
    if table.columns.has_duplicates:
        raise ValueError(f"Two columns are named {table.columns[table.columns.duplicated()][0]!r}.")
    if twice := [name for name in needed if needed.count(name) > 1]:
        raise ValueError(f"Column {twice[0]!r} is given two roles.")
    if levels := [name for name in needed if name in table.index.names and name not in table]:
        table = table.reset_index(levels)
    if missing := [name for name in needed if name not in table]:
        raise ValueError(f"The table has no column {missing[0]!r}; it has {list(table.columns)}.")
    return table


def read_wide(
    table: Any, layout: Layout, actual: Hashable, forecasters: Sequence[Hashable] | None
) -> tuple[pd.DataFrame, pd.Series, Layout]:
    if isinstance(forecasters, str):
        forecasters = [forecasters]
    named = [] if forecasters is None else list(forecasters)
    table = as_frame(table, [*layout.keys, actual, *named])
    others = [name for name in table if name not in layout.keys]
    if forecasters is None:
        named = [name for name in others if name != actual and holds_numbers(table[name])]
    if not named:
        raise ValueError(f"The table has no columns of forecasts; it has {list(table.columns)}.")
    table = _in_time_order(table, layout)
    if table.index.has_duplicates:
        hint = " If the table holds many series, name their column." * (layout.series is None)
        raise ValueError(
            f"There are two rows for {place(table.index, np.argmax(table.index.duplicated()))}, "
            f"so each forecaster has two forecasts there.{hint}"
        )
    forecasts = pd.DataFrame({name: numbers(table[name]) for name in named}, index=table.index)
    ignored = tuple(name for name in others if name not in named)
    return forecasts, numbers(table[actual]), replace(layout, ignored=ignored)


def nixtla_models(table: pd.DataFrame, taken: Sequence[Hashable]) -> list[Hashable]:
    # "index" is what a stray reset_index() leaves behind.
    return [
        name
        for name in table
        if name not in (*taken, "index")
        and not _NIXTLA_BAND.fullmatch(str(name))
        and holds_numbers(table[name])
    ]


def read_long(
    table: Any, layout: Layout, forecaster: Hashable, value: Hashable, actuals: Any
) -> tuple[pd.DataFrame, pd.Series, Layout]:
    in_table = [actuals] if isinstance(actuals, Hashable) and actuals is not None else []
    table = as_frame(table, [*layout.keys, forecaster, value, *in_table])
    _check_labelled(table, forecaster)
    names = table[forecaster].drop_duplicates().tolist()
    table = _in_time_order(table, layout)
    forecasts = _widen(table, forecaster, value, names)
    outcomes = table[actuals] if in_table else _as_outcomes(actuals, layout)
    ignored = tuple(name for name in table if name not in names)
    layout = replace(layout, ignored=ignored, long=(forecaster, value))
    return forecasts, _join_outcomes(outcomes, forecasts.index, layout), layout


def widen_if_long(table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """New forecasts in a long panel's own layout, as a row for each period, in their order."""
    if not layout.long or not set(layout.long) <= set(table):
        return table
    forecaster, value = layout.long
    _check_labelled(table, forecaster)
    keys = [key for key in layout.keys if key in table or key in table.index.names]
    table = as_frame(table, keys).set_index(keys) if keys else table.set_axis([0] * len(table))
    return _widen(table, forecaster, value, table[forecaster].drop_duplicates().tolist())


def _widen(
    table: pd.DataFrame, forecaster: Hashable, value: Hashable, names: list[Hashable]
) -> pd.DataFrame:
    answers = numbers(table.set_index(forecaster, append=True)[value]).dropna()
    if answers.index.has_duplicates:
        twice = place(answers.index, np.argmax(answers.index.duplicated()))
        raise ValueError(f"There are two forecasts for {twice}.")
    rows = table.index.unique()
    values = np.full((len(rows), len(names)), np.nan)
    column = pd.Index(names).get_indexer(answers.index.get_level_values(-1))
    values[rows.get_indexer(answers.index.droplevel(-1)), column] = answers
    return pd.DataFrame(values, index=rows, columns=names)


def holds_numbers(column: pd.Series) -> bool:
    """Whether a column is meant as numbers, so that a typo in it is an error and not a reason
    to leave a forecaster out."""
    if is_bool_dtype(column) or column.dtype.kind in "mMc":
        return False
    if is_numeric_dtype(column):
        return bool(column.notna().any())
    cells = _text(column).dropna().str.replace(r"[,%]", "", regex=True)
    return len(cells) > 0 and bool(pd.to_numeric(cells, errors="coerce").notna().mean() >= 0.5)


def numbers(column: pd.Series) -> pd.Series:
    """The column as floats, with NaN for an empty cell."""
    cells = column if is_numeric_dtype(column) else _text(column)
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
    if (bad := cells.notna().to_numpy() & ~np.isfinite(values)).any():
        row = np.argmax(bad)
        raise ValueError(
            f"Column {column.name!r} holds {str(column.iloc[row])!r} at {place(column.index, row)}"
            ", which is not a finite number. Leave a missing value empty."
        )
    return pd.Series(values, index=column.index, name=column.name)


def place(index: pd.Index, row: Any) -> str:
    labels = index[row] if index.nlevels > 1 else [index[row]]
    return ", ".join(
        f"{'row' if name is None else name} {spelt(label)}"
        for name, label in zip(index.names, labels, strict=True)
    )


def spelt(label: Any) -> str:
    """A date without the midnight that pandas adds to it."""
    return str(label).removesuffix(" 00:00:00")


def _text(column: pd.Series) -> pd.Series:
    cells = column.astype("string").str.strip()
    return cells.mask(cells.eq("").fillna(False))


def _check_labelled(table: pd.DataFrame, name: Hashable) -> None:
    if (empty := table[name].isna()).any():
        raise ValueError(f"Column {name!r} is empty at {place(table.index, np.argmax(empty))}.")


def _in_time_order(table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Sorted and indexed by the keys, with one spelling for each period."""
    if table.empty:
        raise ValueError("The table has no rows.")
    table, ranks = table.copy(), []
    for key in layout.keys:
        _check_labelled(table, key)
        order = pd.Index(table[key]) if key == layout.series else instants(table[key], key)
        rank = order.factorize(sort=True)[0]
        table[key] = table[key].array.take(np.unique(rank, return_index=True)[1][rank])
        ranks.append(rank)
    return table.iloc[np.lexsort(ranks[::-1])].set_index(layout.keys)


def _as_outcomes(actuals: Any, layout: Layout) -> pd.Series:
    """Outcomes indexed by ``time`` or by ``(series, time)``."""
    keys = [key for key in layout.keys if key != layout.cutoff]
    if isinstance(actuals, Mapping):
        actuals = pd.Series(actuals)
    if isinstance(actuals, pd.DataFrame):
        indexed = actuals.set_index(keys) if set(keys) <= set(actuals) else actuals
        actuals = indexed.squeeze(axis="columns")
    if not isinstance(actuals, pd.Series) or actuals.index.nlevels != len(keys):
        raise ValueError(
            f"actuals must be a column's name, or one column of outcomes indexed by {keys}."
        )
    if len(keys) > 1 and set(actuals.index.names) == set(keys):
        actuals = actuals.reorder_levels(keys)
    return actuals.rename_axis(keys).rename("actual" if actuals.name is None else actuals.name)


def _join_outcomes(outcomes: pd.Series, rows: pd.Index, layout: Layout) -> pd.Series:
    outcomes = numbers(outcomes).dropna()
    if outcomes.empty:
        return pd.Series(np.nan, index=rows, name=outcomes.name)
    given, wanted = _outcome_keys(outcomes.index, layout), _outcome_keys(rows, layout)
    check_comparable(given.levels[1], wanted.levels[1], "The outcomes' and the forecasts' periods")
    by_key = outcomes.set_axis(given).groupby(level=[0, 1])
    if (clash := by_key.transform("nunique") > 1).any():
        where = place(outcomes.index, np.argmax(clash))
        raise ValueError(f"There are two different outcomes for {where}.")
    joined = by_key.first().reindex(wanted).set_axis(rows)
    if joined.isna().all():
        raise ValueError(
            f"No outcomes match the forecasts: the outcomes start at {place(outcomes.index, 0)} "
            f"and the forecasts at {place(rows, 0)}."
        )
    return joined


def _outcome_keys(index: pd.Index, layout: Layout) -> pd.MultiIndex:
    series = np.zeros(len(index)) if layout.series is None else index.get_level_values(0)
    return pd.MultiIndex.from_arrays([series, instants(index.get_level_values(-1), layout.time)])
