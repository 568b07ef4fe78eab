"""Which rows each forecast may learn from. All that keeps a backtest honest is here."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from weightkit_panel.data.history import Array, History

_SERIES_FOLDS = 10


class Step(NamedTuple):
    """One fit, on the rows ``train``, that forecasts the rows ``test``."""

    train: Array
    test: Array


def origins(history: History, lag: int) -> Array:
    """For each row, the last period whose outcome its forecast may use."""
    # Where series keep different calendars, one period of a series is several on the grid.
    frame = pd.DataFrame({"series": history.series, "period": history.period})
    distinct = frame.drop_duplicates().sort_values("period")
    gaps = distinct.groupby("series")["period"].diff()
    stride = gaps.groupby(distinct["series"]).min().fillna(1).to_numpy(int)[history.series]
    if history.cutoff is None:
        return np.asarray(history.period - lag * stride)
    return np.asarray(history.cutoff - (lag - 1) * stride)


def groups(history: History, *, pooled: bool) -> list[Array]:
    """The sets of rows that share weights."""
    rows = history.answered
    return [rows] if pooled else _split(rows, history.series[rows])


def steps(
    history: History, *, lag: int, window: int | None, min_train: int, pooled: bool
) -> list[Step]:
    """Every fit of a backtest. A row with too short a past is left out, unless it has no outcome
    yet: then it has a step with nothing to train on."""
    found = _across_series(history) if history.one_origin else _in_time(history, lag, pooled)
    planned = []
    for train, test in found:
        if len(np.unique(history.rounds[train])) >= min_train:
            planned.append(Step(history.latest(train, window), test))
        elif len(pending := test[np.isnan(history.actuals[test])]):
            planned.append(Step(train[:0], pending))
    return planned


def _in_time(history: History, lag: int, pooled: bool) -> Iterator[Step]:
    origin = origins(history, lag)
    for rows in groups(history, pooled=pooled):
        known = rows[np.isfinite(history.actuals[rows])]
        for test in _split(rows, origin[rows]):
            yield Step(known[history.period[known] <= origin[test[0]]], test)


def _across_series(history: History) -> Iterator[Step]:
    """No outcome of a series was known at its one origin, so it learns from the other series."""
    fold, known, rows = history.series % _SERIES_FOLDS, history.complete, history.answered
    for test in _split(rows, fold[rows]):
        yield Step(known[fold[known] != fold[test[0]]], test)


def _split(rows: Array, keys: Array) -> list[Array]:
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1)
