"""What a panel holds, apart from what it does."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from weightkit_panel.data.history import Array


@dataclass(frozen=True)
class Layout:
    """What the columns of the source table meant."""

    time: Hashable
    series: Hashable | None = None
    cutoff: Hashable | None = None
    one_origin: bool = False
    ignored: tuple[Hashable, ...] = ()  # every column that was neither a key nor a forecaster
    dropped: tuple[Hashable, ...] = ()  # the forecasters that pruning removed
    long: tuple[Hashable, ...] = ()  # a long table's columns of forecasters and of forecasts

    @property
    def keys(self) -> list[Hashable]:
        return [key for key in (self.series, self.cutoff, self.time) if key is not None]


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """The fields of a panel, which are all that is stored."""

    forecasts: pd.DataFrame
    actuals: pd.Series
    weights: pd.Series
    _layout: Layout
    min_history: int
    max_absence: int | None
    # Each row's mean over the forecasters before any pruning, for when no kept one answered.
    _average: Array
