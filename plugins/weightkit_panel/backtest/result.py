"""What a backtest found."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from weightkit.comparison import Report
from weightkit_panel.backtest import plots
from weightkit_panel.backtest.scores import AVERAGE
from weightkit_panel.data.history import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_ROWS = 40
_KEY = (
    "ratio: RMSE over the simple average's. forecasters: how many, on average, held at least a "
    "tenth of an equal share. dm: Diebold-Mariano test against the average; negative is better. "
    "coverage: share of outcomes inside the interval. fallbacks: rows that took the plain mean."
)
_SERIES_KEY = " series_ratio: geometric mean of the ratio over series."


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of :func:`backtest`.

    Attributes
    ----------
    table : DataFrame
        A row per weighter: ``rmse``, ``mae``, ``ratio`` (of RMSE to the simple average's),
        ``series_ratio`` (with many series: its geometric mean over them), ``forecasters``,
        ``dm_stat`` and ``dm_pvalue`` (negative is better than the average), ``coverage``, ``n``
        (forecasts scored), ``fallbacks`` and ``error`` (empty unless the weighter failed).
    forecasts : DataFrame
        A row per period (and series and cutoff), a column per weighter.
    pending : DataFrame
        The rows of ``forecasts`` that have no outcome yet.
    actuals : Series
        The outcomes of ``forecasts``.
    weights : dict of DataFrames
        By weighter: the weight that each forecaster had in each row of ``forecasts``.
    current_weights : DataFrame
        Fitted on every outcome so far, or the latest window: a row per forecaster (and series,
        if not pooled), a column per weighter.
    fallback : DataFrame
        Like ``forecasts``: True where no weighted forecaster answered, or the history was too
        short, so that the forecast is the mean of those who did.
    intervals : dict of DataFrames
        By Bayesian weighter: ``lower`` and ``upper`` for each row of ``forecasts``.
    """

    table: pd.DataFrame
    forecasts: pd.DataFrame
    actuals: pd.Series
    weights: dict[str, pd.DataFrame]
    current_weights: pd.DataFrame
    fallback: pd.DataFrame
    intervals: dict[str, pd.DataFrame]
    _method: str
    _rounds: Array
    _series: Array
    _dated: bool

    @property
    def pending(self) -> pd.DataFrame:
        return self.forecasts[self.actuals.isna()]

    @property
    def finding(self) -> str:
        """The result in a sentence or two."""
        if self.table.loc[AVERAGE, "n"] == 0:
            return "No forecast has an outcome yet, so there is nothing to score."
        average = f"the simple average (RMSE {self.table.loc[AVERAGE, 'rmse']:.4g})"
        if self._best == AVERAGE:
            return f"There is nothing to compare with {average}."
        best = self.table.loc[self._best]
        gain = 1 - best[self._ratio]
        measure = "RMSE" if self._ratio == "ratio" else "RMSE on a typical series"
        if gain < 5e-4:
            found = f"No weighter beat {average}. The closest was {self._best}, with an {measure}"
        else:
            found = f"{self._best} beat {average}, with an {measure}"
        found += f" {abs(gain):.1%} {'lower' if gain > 0 else 'higher'}."
        if pd.isna(p := best["dm_pvalue"]):
            return found
        verdict = "is unlikely to be chance" if p < 0.05 else "could be chance"
        return f"{found} The gap {verdict} ({'p < 0.001' if p < 0.001 else f'p = {p:.2g}'})."

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each weighter's cumulative squared error less the simple average's, through time."""
        return plots.cumulative_loss(self._drawn, ax)

    def plot_weights(self, weighter: str | None = None, ax: Axes | None = None) -> Axes:
        """One weighter's weights through time; by default, the best one's but the average."""
        weighter = self._best if weighter is None else weighter
        if weighter not in self.weights:
            raise ValueError(f"The backtest has no {weighter!r}; it has {list(self.weights)}.")
        return plots.weights_through_time(self._drawn, weighter, ax)

    def to_html(self, path: str | PathLike[str] | None = None) -> str:
        """One self-contained page, which is also written to ``path`` if that is given."""
        report = Report("Backtest", self.finding, self._method)
        if self.table.loc[AVERAGE, "n"] > 0 and self._best != AVERAGE:
            report.add_plot("Loss against the simple average", self.plot)
        self._add_scores(report)
        if len(self.pending):
            flagged = self.fallback[self.actuals.isna()]
            pending = self.pending.map("{:#.6g}".format) + flagged.map({True: " *", False: ""}.get)
            note = "* The plain mean of those who answered." * bool(flagged.any(axis=None))
            _add_head(report, "Forecasts with no outcome yet", pending, note)
        report.add_plot(f"Weights of {self._best}", lambda ax: self.plot_weights(ax=ax))
        current = self.current_weights.sort_values(self._best, ascending=False, kind="stable")
        current = current[(current >= 5e-4).any(axis=1)].map("{:.3f}".format)
        _add_head(report, "Current weights, heaviest first", current, "")
        return report.to_html(path)

    def __repr__(self) -> str:
        shown = self._shown.to_string(float_format="{:.4g}".format, na_rep="")
        return f"{self.finding}\n{self._method}\n\n{shown}"

    def _repr_html_(self) -> str:
        report = Report("Backtest", self.finding, self._method)
        self._add_scores(report)
        return report._repr_html_()

    @property
    def _drawn(self) -> plots.Drawn:
        rows = self._rounds, self._series, self._dated
        return plots.Drawn(self.forecasts, self.actuals, self.weights, *rows)

    @property
    def _ratio(self) -> str:
        return "series_ratio" if "series_ratio" in self.table else "ratio"

    @property
    def _best(self) -> str:
        """The best weighter other than the average, if there is one."""
        rivals = self.table[self._ratio].drop(AVERAGE).dropna()
        return str(rivals.idxmin()) if len(rivals) else AVERAGE

    @property
    def _shown(self) -> pd.DataFrame:
        unused = {"error": not any(self.table["error"]), "coverage": not self.intervals}
        return self.table.drop(columns=[name for name, empty in unused.items() if empty])

    def _add_scores(self, report: Report) -> None:
        report.add_table("Scores", self._shown, _KEY + _SERIES_KEY * (self._ratio != "ratio"))


def _add_head(report: Report, title: str, table: pd.DataFrame, note: str) -> None:
    if len(table) > _SHOWN_ROWS:
        note = f"The first {_SHOWN_ROWS} of {len(table):,} rows. {note}"
    report.add_table(title, table.head(_SHOWN_ROWS), note)
