"""The panel: forecasters' forecasts, their outcomes and, once pruned, their weights."""

import re
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from weightkit_panel.data import storage, tables
from weightkit_panel.data.contents import Contents, Layout
from weightkit_panel.data.doubts import warn_of_strays
from weightkit_panel.data.history import (
    Array,
    History,
    combine,
    renormalise,
    row_means,
    whole_number,
)
from weightkit_panel.data.periods import check_comparable, instants
from weightkit_panel.data.tables import spelt

_LOOKS_LIKE_HORIZON = re.compile(r"h|(forecast[ _]?)?horizon|lead([ _]?time)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False, repr=False)
class Panel(Contents):
    """Many forecasters' forecasts of the same outcomes, with gaps allowed.

    Build one with :meth:`from_wide`, :meth:`from_long`, :meth:`from_nixtla` or :meth:`load`. It
    predicts the simple average; ``weightkit.prune(panel).model`` is a smaller, weighted panel.

    Attributes
    ----------
    forecasts : DataFrame of shape (n_rows, n_forecasters)
        In time order, indexed by ``[series,] [cutoff,] time``, with NaN for a gap.
    actuals : Series of shape (n_rows,)
        NaN where the outcome is not known yet.
    weights : Series of shape (n_forecasters,)
        They sum to 1.
    forecasters : list

    Examples
    --------
    >>> table = pd.DataFrame(
    ...     {"year": [2001, 2002], "ann": [1.0, 2.0], "bob": [3.0, None], "gdp": [2.1, None]}
    ... )
    >>> panel = Panel.from_wide(table, time="year", actual="gdp")
    >>> panel.forecasters
    ['ann', 'bob']
    >>> panel.predict({"bob": 4.0, "ann": 3.0})
    array([3.5])
    """

    @classmethod
    def from_wide(
        cls,
        table: Any,
        time: Hashable,
        actual: Hashable = "actual",
        forecasters: Sequence[Hashable] | None = None,
        *,
        series: Hashable | None = None,
        cutoff: Hashable | None = None,
        one_origin: bool = False,
        min_history: int = 4,
        max_absence: int | None = 4,
    ) -> Self:
        """A panel from a table with a column per forecaster.

        Parameters
        ----------
        table : DataFrame
        time : column name
            The period that is forecast: dates, periods, integers or labels such as ``1999Q1``.
        actual : column name
            The outcome; empty where it is not known yet.
        forecasters : list of column names, optional
            By default, every other column of numbers. Printing the panel shows them.
        series : column name, optional
            Tells the series apart, if there are many.
        cutoff : column name, optional
            The last period that had been observed when the row's forecasts were made.
        one_origin : bool, default=False
            True if ``time`` is only a horizon, with all of a series' forecasts made at once, as in
            a forecasting competition. A backtest then holds out whole series.
        min_history : int, default=4
            A forecaster needs answers in this many training periods to get a weight, or in all
            of them while there are fewer.
        max_absence : int or None, default=4
            A forecaster who missed this many of the latest periods has left, and gets no weight.
        """
        layout = Layout(time, series, cutoff, one_origin)
        read = tables.read_wide(table, layout, actual, forecasters)
        panel = cls._checked(*read, min_history, max_absence)
        if forecasters is None:
            warn_of_strays(panel.forecasts, panel.actuals)
        return panel

    @classmethod
    def from_long(
        cls,
        table: Any,
        time: Hashable,
        forecaster: Hashable,
        value: Hashable,
        actuals: Any,
        *,
        series: Hashable | None = None,
        cutoff: Hashable | None = None,
        one_origin: bool = False,
        min_history: int = 4,
        max_absence: int | None = 4,
    ) -> Self:
        """A panel from a table with a row per forecast. See :meth:`from_wide` for the options.

        Parameters
        ----------
        time, forecaster, value : column names
        actuals : Series, DataFrame, mapping or column name
            The outcomes by time, or by ``(series, time)``; or the column that holds them.
        """
        layout = Layout(time, series, cutoff, one_origin)
        read = tables.read_long(table, layout, forecaster, value, actuals)
        return cls._checked(*read, min_history, max_absence)

    @classmethod
    def from_nixtla(
        cls, table: Any, forecasters: Sequence[Hashable] | None = None, **options: Any
    ) -> Self:
        """A panel from the frame that a Nixtla library's ``cross_validation`` returns.

        It has ``unique_id``, ``ds``, ``cutoff``, ``y`` and a column per model; interval and
        quantile columns are left out. ``options`` go to :meth:`from_wide`, and may rename those.
        """
        roles = {"series": "unique_id", "time": "ds", "cutoff": "cutoff", "actual": "y"}
        taken = [options.setdefault(role, name) for role, name in roles.items()]
        table = tables.as_frame(table, [name for name in taken if name is not None])
        if forecasters is None:
            forecasters = tables.nixtla_models(table, taken)
        return cls.from_wide(table, forecasters=forecasters, **options)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a panel that :meth:`save` wrote, in this release or an earlier one."""
        return cls(**storage.read(Path(path)))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the panel, with its weights and its rows, as JSON."""
        Path(path).write_text(storage.to_json(self), encoding="utf-8")

    @property
    def forecasters(self) -> list[Hashable]:
        return list(self.forecasts.columns.tolist())

    def by_series(self) -> dict[Hashable, Self]:
        """A panel for each series, to prune one by one."""
        if self._layout.series is None:
            raise ValueError("This panel has one series; it was built without series=.")
        groups = self.actuals.groupby(level=0, observed=True, sort=False).indices
        return {
            name: replace(
                self,
                forecasts=self.forecasts.iloc[rows],
                actuals=self.actuals.iloc[rows],
                _average=self._average[rows],
            )
            for name, rows in groups.items()
        }

    def predict(self, forecasts: Any) -> Array:
        """Combine new forecasts, as :meth:`forecast` does, into an array of shape (n_rows,).

        Warns if it had to fall back on the plain mean.
        """
        combined = self.forecast(forecasts)
        if (fallback := combined["fallback"].to_numpy()).any():
            warnings.warn(
                f"No kept forecaster answered in {fallback.sum()} of {len(fallback)} rows (first: "
                f"{tables.place(combined.index, fallback.argmax())}), which get the mean of those "
                "who did. Panel.forecast() flags them.",
                stacklevel=2,
            )
        return np.array(combined["forecast"])

    def forecast(self, forecasts: Any = None) -> pd.DataFrame:
        """Combine forecasts, with the weights renormalised over those present in each row.

        Parameters
        ----------
        forecasts : DataFrame, Panel, or a mapping or Series for one row, optional
            Matched by name; a missing column is a gap. By default, the panel's own rows that
            have no outcome yet. A panel from a long table also takes rows in that layout.

        Returns
        -------
        DataFrame
            ``forecast``; ``forecasters``, how many kept ones answered; and ``fallback``, True
            where none did, so that the forecast is the mean of the others (NaN if none).
        """
        if forecasts is None:
            pending = self.actuals.isna().to_numpy()
            kept, others = self.forecasts[pending], self._average[pending]
        else:
            kept, rest = self._match(forecasts)
            answers = [tables.numbers(rest[name]) for name in rest]
            others = row_means(np.reshape(answers, (len(answers), len(rest))).T)
        values = kept.to_numpy()
        shares, fallback = renormalise(values, self.weights.to_numpy())
        columns = {
            "forecast": np.where(fallback, others, combine(values, shares)),
            "forecasters": np.isfinite(values).sum(axis=1),
            "fallback": fallback,
        }
        return pd.DataFrame(columns, index=kept.index)

    def __repr__(self) -> str:
        history, layout = self._history, self._layout
        times = self.forecasts.index.get_level_values(-1)
        span = f"{spelt(times[history.period.argmin()])} to {spelt(times[history.period.argmax()])}"
        series = "" if layout.series is None else f"{history.series.max() + 1} series, "
        names = list(map(str, self.forecasters))
        if self.weights.nunique() > 1:
            names = [f"{name} ({weight:.3f})" for name, weight in self.weights.items()]
        lines = [
            f"Panel of {len(names)} forecasters, {series}{len(np.unique(history.period))} "
            f"{'horizons' if layout.one_origin else 'periods'} ({span})",
            f"  rows: {len(times)}, {self.actuals.isna().sum()} with no outcome; "
            f"{np.isnan(history.values).mean():.0%} of the forecasts are missing",
            f"  forecasters: {', '.join(names)}",
        ]
        used = (self.actuals.name, *layout.long)
        if unused := [str(name) for name in layout.ignored if name not in used]:
            lines.append(f"  other columns: {', '.join(unused)}")
        return "\n".join(lines)

    @classmethod
    def _checked(
        cls,
        forecasts: pd.DataFrame,
        actuals: pd.Series,
        layout: Layout,
        min_history: int,
        max_absence: int | None,
    ) -> Self:
        if layout.one_origin and (layout.series is None or layout.cutoff is not None):
            raise ValueError("one_origin=True needs series=, and takes the place of cutoff=.")
        if actuals.isna().all():
            raise ValueError(f"There are no outcomes at all: {actuals.name!r} is empty.")
        if (twice := forecasts.columns.map(str).duplicated()).any():
            raise ValueError(f"Two forecasters are named {forecasts.columns[twice][0]}.")
        panel = cls(
            forecasts,
            actuals,
            pd.Series(1 / forecasts.shape[1], index=forecasts.columns, name="weight"),
            layout,
            whole_number("min_history", min_history),
            None if max_absence is None else whole_number("max_absence", max_absence),
            row_means(forecasts.to_numpy()),
        )
        if not len(panel._history.complete):
            raise ValueError(f"No row has both a forecast and an outcome in {actuals.name!r}.")
        dated = layout.series is None or layout.cutoff is not None or layout.one_origin
        if not dated and _LOOKS_LIKE_HORIZON.fullmatch(str(layout.time)):
            warnings.warn(
                f"The time column {layout.time!r} looks like a horizon. If all of a series' "
                "forecasts were made at once, pass one_origin=True: otherwise a backtest learns "
                "from outcomes that the forecasters could not have known.",
                stacklevel=3,
            )
        return panel

    @cached_property
    def _history(self) -> History:
        layout, index = self._layout, self.forecasts.index
        times, cutoff = instants(index.get_level_values(-1), layout.time), None
        grid = times.unique().sort_values()
        if layout.cutoff is not None:
            cutoffs = instants(index.get_level_values(-2), layout.cutoff)
            check_comparable(times, cutoffs, f"Columns {layout.time!r} and {layout.cutoff!r}")
            if (late := cutoffs >= times).any():
                where = tables.place(index, late.argmax())
                raise ValueError(f"A cutoff must come before the period forecast; see {where}.")
            grid = grid.append(cutoffs).unique().sort_values()
            cutoff = grid.get_indexer(cutoffs)
        series = np.zeros(len(index), dtype=int)
        if layout.series is not None:
            series = index.get_level_values(0).factorize()[0]
        return History(
            self.forecasts.to_numpy(),
            self.actuals.to_numpy(),
            series,
            grid.get_indexer(times),
            cutoff,
            layout.one_origin,
            self.min_history,
            self.max_absence,
        )

    def _match(self, forecasts: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
        """New forecasts as this panel's forecasters, in order, and any other forecasters."""
        table = tables.widen_if_long(_as_table(forecasts, self.forecasters), self._layout)
        # By their text, since a file's header turns the forecaster 7 into "7".
        table = tables.as_frame(table.rename(columns=str), [])
        names = list(map(str, self.forecasters))
        taken = {*names, *map(str, self._layout.keys), *map(str, self._layout.ignored)}
        rest = [name for name in table if name not in taken and tables.holds_numbers(table[name])]
        if not {*names, *map(str, self._layout.dropped)} & set(table):
            raise ValueError(
                f"None of the columns {list(table.columns)} is a forecaster of this panel. Give "
                f"a column for each of those who answered: {', '.join(names)}."
            )
        values = [tables.numbers(column) for _, column in table.reindex(columns=names).items()]
        kept = pd.DataFrame(np.transpose(values), table.index, self.forecasts.columns)
        return kept, table[rest]


def _as_table(forecasts: Any, names: list[Hashable]) -> pd.DataFrame:
    if isinstance(forecasts, Panel):
        return forecasts.forecasts
    if isinstance(forecasts, pd.Series | Mapping):
        cells = dict(forecasts.items())
        return pd.DataFrame(cells if any(map(np.ndim, cells.values())) else [cells])
    if hasattr(forecasts, "columns"):
        return tables.as_frame(forecasts, [])
    if isinstance(forecasts, list) and forecasts and isinstance(forecasts[0], Mapping):
        return pd.DataFrame(forecasts)
    if np.ndim(forecasts) != 2 or np.shape(forecasts)[1] != len(names):
        raise ValueError(
            f"Give forecasts by name, or as an array of shape (n_rows, {len(names)}) in the order "
            f"of the panel's forecasters; got shape {np.shape(forecasts)}."
        )
    return pd.DataFrame(forecasts, columns=names)
