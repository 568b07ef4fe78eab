"""What a panel holds, apart from what it does."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from weightkit_panel.data.history import Array

# A hub's names for the steps ahead and for a quantile's level.
HORIZON, LEVEL = "horizon", "output_type_id"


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
    time_parts: tuple[Hashable, ...] = ()  # the columns, such as year and quarter, that made `time`
    hub: tuple[Hashable, ...] = ()  # a hub's task columns, in the order of its files

    @property
    def series_keys(self) -> list[Hashable]:
        """The columns that tell one series from another."""
        if self.hub:
            return [name for name in self.hub if name not in (self.time, self.cutoff, HORIZON)]
        return [] if self.series is None else [self.series]

    @property
    def keys(self) -> list[Hashable]:
        """The levels of the panel's index."""
        if self.hub:
            horizon = [HORIZON] if HORIZON in self.hub else []
            return [*self.series_keys, self.cutoff, *horizon, self.time, LEVEL]
        return [key for key in (self.series, self.cutoff, self.time) if key is not None]

    def level(self, index: pd.Index, key: Hashable) -> pd.Index:
        return index.get_level_values(self.keys.index(key))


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
    _keeps_codes: bool = False
