"""Ordering a column of periods as time, however they are spelt."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from weightkit.files.times import TimeError, parse_times


def instants(labels: Any, name: Hashable) -> pd.Index:
    """A number or a timestamp for each label, equal for two spellings of one period."""
    labels = pd.Index(labels)
    if labels.hasnans:
        raise ValueError(f"Column {name!r} has no period in row {np.argmax(labels.isna())}.")
    codes, distinct = labels.factorize()
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in distinct]
    try:
        times = parse_times(cells, order_only=True)
        if times is None:
            raise TimeError(cells[0], "cannot be ordered in time.")
    except TimeError as error:
        if isinstance(labels, pd.CategoricalIndex) and labels.ordered:
            return pd.Index(labels.codes)
        advice = " Say if it is day first or month first with pandas.to_datetime." * error.ambiguous
        raise ValueError(f"{error.cell!r} in column {name!r} {error.why}{advice}") from None
    start = times.start if times.unit == "number" else pd.to_datetime(times.start, utc=True)
    return start.take(codes)


def check_comparable(first: pd.Index, second: pd.Index, what: str) -> None:
    if isinstance(first, pd.DatetimeIndex) != isinstance(second, pd.DatetimeIndex):
        raise ValueError(f"{what} cannot be matched: one holds dates and the other numbers.")
