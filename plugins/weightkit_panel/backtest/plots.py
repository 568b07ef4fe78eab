"""A backtest's plots. matplotlib loads only when one is drawn."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from weightkit.comparison import Report
from weightkit_panel.backtest.findings import AVERAGE_IN_WORDS, in_words
from weightkit_panel.backtest.intervals import quantile_at
from weightkit_panel.backtest.scores import Scored
from weightkit_panel.data.columns import series_labels, spelt
from weightkit_panel.data.history import Array
from weightkit_panel.data.hub import task_numbers
from weightkit_panel.rules.registry import AVERAGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FORECASTERS = 20
_MOST_PERIODS = 150
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
# So that rules that coincide do not hide one another.
_DASHES = ["-", (0, (5, 2)), (0, (1.5, 1.5)), (0, (6, 2, 1.5, 2))]


class Drawn(NamedTuple):
    """The parts of a backtest that its plots show."""

    forecasts: pd.DataFrame
    actuals: pd.Series
    weights: dict[str, pd.DataFrame]
    intervals: dict[str, pd.DataFrame]
    rounds: Array
    series: Array
    dated: bool
    quantiles: bool
    n_series_keys: int
    level: float

    @property
    def levels(self) -> Array | None:
        return self.forecasts.index.get_level_values(-1).to_numpy(float) if self.quantiles else None

    @property
    def times(self) -> pd.Index:
        return self.forecasts.index.get_level_values(-2 if self.quantiles else -1)


def forecast(drawn: Drawn, name: str, series: Hashable, ax: Axes | None) -> Axes:
    labels = series_labels(drawn.forecasts.index, drawn.n_series_keys)
    wanted = " / ".join(map(str, series if isinstance(series, tuple) else [series]))
    if series is not None and wanted not in labels:
        raise ValueError(f"The backtest has no series {wanted!r}; the first is {labels[0]!r}.")
    label = labels[0] if series is None else wanted
    every = _latest_forecasts(drawn, name, np.asarray(labels == label))
    table = every.tail(_MOST_PERIODS)
    ax, x, blue = Report.axes(ax), np.arange(len(table)), _COLOURS[0]
    band = f"{100 * drawn.level:g}% interval"
    ax.fill_between(x, table["lower"], table["upper"], color=blue, alpha=0.18, lw=0, label=band)
    ax.plot(x, table["forecast"], color=blue, linewidth=1.6, label=Report.label(in_words(name)))
    ax.plot(x, table["actual"], "o", color="0.15", markersize=2.8, label="outcome")
    if (pending := table["actual"].isna().to_numpy()).any():
        look = {"color": blue, "markerfacecolor": "white", "markersize": 5}
        ax.plot(x[pending], table["forecast"][pending], "o", label="no outcome yet", **look)  # type: ignore[arg-type]
    # The first intervals rest on a few errors, and would squash all else flat.
    settled = table.iloc[len(x) // 4 :]
    seen = pd.concat([table["forecast"], table["actual"], settled["lower"], settled["upper"]])
    if (margin := 0.05 * (seen.max() - seen.min())) > 0:
        ax.set_ylim(seen.min() - margin, seen.max() + margin)
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    of_series = f"\n{Report.label(label)}" if drawn.n_series_keys else ""
    ax.set_ylabel(Report.label(drawn.actuals.name) + of_series)
    ax.grid(axis="y", color="0.92")
    _label_positions(ax, pd.Index(table["time"]), drawn.times.name)
    if len(table) < len(every):
        ax.set_xlabel(f"{ax.get_xlabel()} (the latest {len(table)} of {len(every):,})")
    return ax


def cumulative_loss(drawn: Drawn, ax: Axes | None) -> Axes:
    known = drawn.actuals.notna().to_numpy()
    if not known.any():
        raise ValueError("No forecast has an outcome yet, so there is no loss to plot.")
    ax = Report.axes(ax)
    forecasts, rounds = drawn.forecasts[known].dropna(axis=1), drawn.rounds[known]
    levels = None if drawn.levels is None else drawn.levels[known]
    scored = Scored(drawn.actuals.to_numpy()[known], levels, drawn.series[known], rounds, 1)
    lines = [ax.axhline(0, color="0.3", linewidth=1)]
    names = forecasts.columns.drop(AVERAGE)
    for name, colour, dashes in zip(names, cycle(_COLOURS), cycle(_DASHES)):
        excess = scored.loss_differences(forecasts[name].to_numpy(), forecasts[AVERAGE].to_numpy())
        total = pd.Series(excess).groupby(rounds).sum().cumsum().to_numpy()
        width, marker = 2.2 if len(lines) == 1 else 1.6, "o" if len(total) < 12 else None
        lines += ax.plot(total, color=colour, linestyle=dashes, linewidth=width, marker=marker)
    ax.legend(lines, map(Report.label, [AVERAGE_IN_WORDS, *names]), frameon=False)
    loss = "scaled " * bool(np.ptp(scored.series))
    loss += "pinball loss" if drawn.quantiles else "squared error"
    ax.set_ylabel(f"Cumulative {loss}\nless the simple average's (below zero is better)")
    ax.grid(axis="y", color="0.92")
    _label_rounds(ax, drawn, known)
    return ax


def weights_through_time(drawn: Drawn, name: str, ax: Axes | None) -> Axes:
    """A heat map of the heaviest forecasters, averaged over the rows of each period."""
    ax = Report.axes(ax)
    weights = drawn.weights[name].groupby(drawn.rounds).mean()
    heaviest = weights.abs().mean().sort_values(ascending=False, kind="stable").index
    shown, rest = heaviest[:_MOST_FORECASTERS], heaviest[_MOST_FORECASTERS:]
    cells, labels = weights[shown].to_numpy().T, list(map(Report.label, shown))
    top = np.abs(np.nan_to_num(cells)).max() or 1
    if len(rest):
        cells = np.vstack([cells, weights[rest].sum(axis=1)])
        labels.append(f"{len(rest)} more, together")
        ax.axhline(len(shown) - 0.5, color="0.3", linewidth=0.8)
    colours, bottom = ("RdBu", -top) if (cells < 0).any() else ("Blues", 0)
    image = ax.imshow(cells, colours, aspect="auto", vmin=bottom, vmax=top, interpolation="nearest")
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set_ylabel("Forecaster")
    beyond = np.nan_to_num(cells).max() > top
    label = f"Weight under {Report.label(in_words(name))}"
    ax.figure.colorbar(image, ax=ax, label=label, extend="max" if beyond else "neither", pad=0.02)
    _label_rounds(ax, drawn, np.full(len(drawn.rounds), True))
    return ax


def _latest_forecasts(drawn: Drawn, name: str, rows: Array) -> pd.DataFrame:
    """For each period of one series, the forecast from the latest cutoff, with its interval."""
    centre, bounds = drawn.forecasts[name].to_numpy(), np.full((len(rows), 2), np.nan)
    if name in drawn.intervals:
        bounds = drawn.intervals[name].to_numpy()
    if drawn.levels is not None:
        tasks = task_numbers(drawn.forecasts.index)
        centre, bounds = quantile_at(centre, drawn.levels, tasks, 0.5), bounds[tasks]
    table = pd.DataFrame(bounds, columns=["lower", "upper"]).assign(
        forecast=centre, actual=drawn.actuals.to_numpy(), time=drawn.times
    )
    period = drawn.rounds if drawn.dated else np.arange(len(rows))
    return table[rows].groupby(period[rows]).last(skipna=False)


def _label_rounds(ax: Axes, drawn: Drawn, rows: Array) -> None:
    level = drawn.times if drawn.dated else drawn.forecasts.index.get_level_values(0)
    first_rows = np.unique(drawn.rounds[rows], return_index=True)[1]
    _label_positions(ax, level[rows][first_rows], level.name)


def _label_positions(ax: Axes, labels: pd.Index, name: Hashable) -> None:
    texts = list(map(spelt, labels.astype(str)))
    room = max(2, 60 // max(8, *map(len, texts)))
    ticks = range(0, len(texts), -(-len(texts) // room))
    ax.set_xticks(ticks, [Report.label(texts[tick]) for tick in ticks])
    ax.set_xlabel(Report.label(name))
