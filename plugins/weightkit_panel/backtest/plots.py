"""A backtest's plots. matplotlib loads only when one is drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from weightkit.comparison import Report
from weightkit_panel.backtest.scores import AVERAGE, loss_differences

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FORECASTERS = 20


class Drawn(NamedTuple):
    """The parts of a backtest that its plots show."""

    forecasts: pd.DataFrame
    actuals: pd.Series
    weights: dict[str, pd.DataFrame]
    rounds: np.ndarray
    series: np.ndarray
    dated: bool


def cumulative_loss(result: Drawn, ax: Axes | None) -> Axes:
    known = result.actuals.notna().to_numpy()
    if not known.any():
        raise ValueError("No forecast has an outcome yet, so there is no loss to plot.")
    ax = Report.axes(ax)
    errors = result.forecasts.sub(result.actuals, axis=0)[known].dropna(axis=1)
    series, rounds = result.series[known], result.rounds[known]
    lines = [ax.axhline(0, color="0.3", linewidth=1, linestyle="--")]
    names = errors.columns.drop(AVERAGE)
    for name in names:
        excess = loss_differences(errors[name].to_numpy(), errors[AVERAGE].to_numpy(), series)
        total = pd.Series(excess).groupby(rounds).sum().cumsum().to_numpy()
        lines += ax.plot(total, linewidth=1.8, marker="o" if len(total) < 12 else None)
    ax.legend(lines, map(Report.label, ["simple average", *names]), frameon=False)
    scaled = "scaled " * bool(np.ptp(series))
    ax.set_ylabel(f"Cumulative {scaled}squared error less the average's\n(below zero is better)")
    ax.grid(axis="y", color="0.92")
    _label_rounds(ax, result, known)
    return ax


def weights_through_time(result: Drawn, name: str, ax: Axes | None) -> Axes:
    """A heat map of the heaviest forecasters, averaged over the rows of each period."""
    ax = Report.axes(ax)
    weights = result.weights[name].groupby(result.rounds).mean()
    heaviest = weights.mean().sort_values(ascending=False, kind="stable").index
    shown, rest = heaviest[:_MOST_FORECASTERS], heaviest[_MOST_FORECASTERS:]
    cells, labels = weights[shown].to_numpy().T, list(map(Report.label, shown))
    top = np.nan_to_num(cells).max() or 1
    if len(rest):
        cells = np.vstack([cells, weights[rest].sum(axis=1)])
        labels.append(f"{len(rest)} more, together")
        ax.axhline(len(shown) - 0.5, color="0.3", linewidth=0.8)
    image = ax.imshow(cells, aspect="auto", cmap="Blues", vmin=0, vmax=top, interpolation="nearest")
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set_ylabel("Forecaster")
    beyond = np.nan_to_num(cells).max() > top
    label = f"Weight under {Report.label(name)}"
    ax.figure.colorbar(image, ax=ax, label=label, extend="max" if beyond else "neither", pad=0.02)
    _label_rounds(ax, result, np.full(len(result.rounds), True))
    return ax


def _label_rounds(ax: Axes, result: Drawn, rows: np.ndarray) -> None:
    level = result.forecasts.index[rows].get_level_values(-1 if result.dated else 0)
    labels = level[np.unique(result.rounds[rows], return_index=True)[1]].astype(str)
    room = max(2, 60 // max(8, *map(len, labels)))
    ticks = np.arange(0, len(labels), -(-len(labels) // room))
    ax.set_xticks(ticks, list(map(Report.label, labels[ticks])))
    ax.set_xlabel(Report.label(level.name))
