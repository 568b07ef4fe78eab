"""Plots of frontiers and of fitted weighters. matplotlib loads only when one is drawn."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from weightkit._checks import check_choice, check_count
from weightkit.comparison.report import Report
from weightkit.weighters.base import Weighter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from weightkit.comparison.result import Comparison
    from weightkit.pruning.result import PruneResult
    from weightkit.sampling.posterior import Posterior

FIRST = "first"

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222"]
_MARKERS = "osD^vP<X>"
_TRACES = {
    "loss": "Loss on the fitting rows",
    "size": "Active members",
    "noise": "Noise (standard deviation)",
    "theta": "theta",
}


def plot_frontier(
    result: Comparison | PruneResult, ax: Axes | None = None, *, x: str = "members"
) -> Axes:
    """Size against loss, with a line for each method.

    Parameters
    ----------
    result : Comparison or PruneResult
        A comparison's bars are one paired standard error of the change against the full model.
    ax : matplotlib Axes, optional
    x : {"members", "nodes"}, default="members"
    """
    from weightkit.comparison.result import Comparison

    check_choice("x", x, ["members", "nodes"])
    table = result.table if isinstance(result, Comparison) else getattr(result, "frontier", None)
    if table is None:
        raise ValueError(f"Expected a Comparison or a PruneResult; got {type(result).__name__}.")
    if x not in table:
        raise ValueError(f"This result has no {x}; plot it with x='members'.")
    ax = Report.axes(ax)
    if isinstance(result, Comparison):
        _draw_methods(ax, result, x)
    else:
        _draw_pruning(ax, table, x)
    _size_axis(ax, table[x].dropna(), x)
    ax.grid(color="0.93")
    return ax


def plot_weights(
    fitted: Weighter | PruneResult, ax: Axes | None = None, *, top: int = 25, level: float = 0.9
) -> Axes:
    """The ``top`` heaviest weights, with credible intervals at ``level`` if there is a posterior.

    For a ``PruneResult``, the weights of the members that it kept.
    """
    bayesian = hasattr(fitted, "posterior_")
    if isinstance(fitted, Weighter):
        weights = fitted.summary()["weight"]
    elif hasattr(fitted, "kept"):
        weights = pd.Series(fitted.weights, fitted.kept)
    else:
        raise ValueError(f"Expected a weighter or a PruneResult; got {type(fitted).__name__}.")
    ax = Report.axes(ax)
    shown = _draw_bars(ax, weights, top)
    label = "Weight"
    if bayesian:
        lower, upper = (end[shown] for end in _posterior(fitted).interval(level))
        ax.hlines(np.arange(len(shown)), lower, upper, color="0.15", linewidth=1.2)
        label = f"Posterior mean weight, with {100 * level:g}% credible interval"
    if len(shown) < len(weights):
        rest = max(1 - weights.iloc[shown].sum() / (weights.sum() or 1), 0)
        label += f"\nThe other {len(weights) - len(shown):,} members hold {rest:.0%} of the weight"
    ax.set_xlabel(label)
    return ax


def plot_inclusion(
    fitted: Weighter | PruneResult, ax: Axes | None = None, *, top: int = 25
) -> Axes:
    """The posterior probability of being active, for the ``top`` likeliest members."""
    posterior = _posterior(fitted)
    inclusion = pd.Series(posterior.inclusion, list(map(str, posterior.member_names)))
    ax = Report.axes(ax)
    shown = _draw_bars(ax, inclusion, top)
    label = "Posterior probability of being active"
    if len(rest := np.delete(posterior.inclusion, shown)):
        label += f"\nThe other {len(rest):,} members are at {rest.max():.2f} or less"
    ax.set(xlabel=label, xlim=(0, 1))
    return ax


def plot_trace(
    fitted: Weighter | PruneResult, ax: Axes | None = None, *, quantity: str = "loss"
) -> Axes:
    """Each chain's draws of ``"loss"``, ``"size"``, ``"noise"`` or ``"theta"``.

    Chains that have mixed overlap, with no drift.
    """
    posterior = _posterior(fitted)
    drawn = [name for name in _TRACES if getattr(posterior, name) is not None]
    check_choice("quantity", quantity, drawn)
    ax = Report.axes(ax)
    chains = zip(getattr(posterior, quantity), cycle(_COLOURS))
    for number, (trace, colour) in enumerate(chains, start=1):
        ax.plot(trace, color=colour, linewidth=0.7, alpha=0.7, label=f"chain {number}")
    if 1 < posterior.n_chains <= len(_COLOURS):
        ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
    ax.set(xlabel="Draw after the burn-in", ylabel=_TRACES[quantity])
    ax.margins(x=0)
    return ax


def _posterior(fitted: Any) -> Posterior:
    weighter = getattr(fitted, "weighter", fitted)
    if not hasattr(weighter, "posterior_"):
        raise ValueError(
            f"{type(weighter).__name__} has no posterior. This plot needs a fitted Bayesian "
            "weighter, such as ADSS."
        )
    posterior: Posterior = weighter.posterior_
    return posterior


def _draw_bars(ax: Axes, values: pd.Series, top: int) -> np.ndarray:
    """Bars for the largest values that are not zero; returns their positions."""
    count = min(check_count("top", top), max(int(np.count_nonzero(values)), 1))
    shown = np.argsort(-values.to_numpy(), kind="stable")[:count]
    ax.barh(np.arange(count), values.iloc[shown], color="#7FB8DC", height=0.72)
    labels = list(map(Report.label, values.index[shown]))
    step = -(-count // 30)
    ax.set_yticks(range(0, count, step), labels[::step], fontsize="small" if count > 15 else None)
    ax.set(ylim=(count - 0.4, -0.6), ylabel="Member")
    ax.grid(axis="x", color="0.93")
    return shown


def _draw_methods(ax: Axes, result: Comparison, x: str) -> None:
    table = result.table.dropna(subset="loss")
    full = table.loc[[result.reference]].iloc[0]
    name = f"{result.reference} ({full[x]:,.0f} {x})"
    handles: list[Any] = [ax.axhline(full["loss"], color="0.25", linestyle="--", linewidth=1)]
    labels = [name]
    styles = zip(cycle(_COLOURS), cycle(_MARKERS))
    for method, rows in table.drop(result.reference).groupby(level=0, sort=False):
        colour, marker = ("0.6", "x") if method == FIRST else next(styles)
        rows = rows.sort_values(x)
        error = rows["change_se"].fillna(0) * abs(full["loss"])
        look = {"color": colour, "marker": marker, "markersize": 5.5, "elinewidth": 0.7}
        handles.append(ax.errorbar(rows[x], rows["loss"], error, linewidth=1.6, **look))  # type: ignore[arg-type]
        labels.append("first k members" if method == FIRST else Report.label(method))
    ax.plot(full[x], full["loss"], "*", color="0.25", markersize=10)
    ax.legend(handles, labels, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_ylabel(f"Held-out {Report.label(result.metric)}")
    _loss_axis(ax, table["loss"])


def _draw_pruning(ax: Axes, frontier: pd.DataFrame, x: str) -> None:
    ordered = frontier.sort_values(x)
    ax.plot(ordered[x], ordered["loss"], color=_COLOURS[0], marker="o", markersize=4)
    chosen = frontier[frontier["chosen"]]
    ax.scatter(chosen[x], chosen["loss"], 150, "none", edgecolors=_COLOURS[1], label="chosen")
    ax.legend(frameon=False)
    metric, rows = frontier[["metric", "rows"]].iloc[0]
    ax.set_ylabel(f"{Report.label(metric)} on the {rows} rows")
    _loss_axis(ax, frontier["loss"])


def _loss_axis(ax: Axes, losses: pd.Series) -> None:
    """Logarithmic where the smallest models would squash the others flat."""
    from matplotlib import ticker

    if losses.min() > 0 and 2.5 < (span := losses.max() / losses.min()) < 1e6:
        ax.set_yscale("log")
        steps = (1, 1.5, 2, 3, 5, 7) if span < 30 else (1, 3)
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_locator(ticker.NullLocator())


def _size_axis(ax: Axes, sizes: pd.Series, name: str) -> None:
    from matplotlib import ticker

    ax.set_xlabel(name.capitalize())
    span = sizes.max() / max(sizes.min(), 1)
    if span < 8 or sizes.min() <= 0:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        return
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if span < 600 else (1,)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
