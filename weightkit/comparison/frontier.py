"""The plot of size against loss. matplotlib loads only when it is drawn."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import pandas as pd

from weightkit._checks import check_choice
from weightkit.comparison.report import COLOURS, Report
from weightkit.comparison.verdict import FIRST, is_by_nodes, recommended_position

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^vP<X>"
# Methods often coincide. Each is drawn this many points to the side of the last, with its own
# dashes and an open marker, so that none can hide another.
_SIDESTEP = 3.0
_DASHES = ["-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2))]


def plot_frontier(result: Any, ax: Axes | None = None, *, x: str = "members") -> Axes:
    """Size against loss, with a line for each method.

    Parameters
    ----------
    result : Comparison, PruneResult or CompressResult
        A comparison's bars are one paired standard error of the change against the full model.
    ax : matplotlib Axes, optional
    x : {"members", "nodes"}, default="members"
        The result of ``compress``, and a comparison by ``nodes``, are always drawn by nodes: their
        trees differ too much in size to be counted.
    """
    check_choice("x", x, ["members", "nodes"])
    is_comparison = hasattr(result, "table") and hasattr(result, "reference")
    table = result.table if is_comparison else getattr(result, "frontier", None)
    if table is None:
        raise ValueError(
            "Expected a Comparison or a PruneResult, or the result of compress; "
            f"got {type(result).__name__}."
        )
    if "members" not in table or is_by_nodes(table):
        x = "nodes"
    if x not in table:
        raise ValueError(f"This result has no {x}; plot it with x='members'.")
    ax = Report.axes(ax)
    if is_comparison:
        _draw_methods(ax, result, x)
    else:
        _draw_path(ax, table, x)
    _loss_axis(ax, table["loss"].dropna())
    _size_axis(ax, table[x].dropna(), x)
    ax.grid(color="0.93")
    return ax


def _draw_methods(ax: Axes, comparison: Any, x: str) -> None:
    from matplotlib.lines import Line2D

    table, reference = comparison.table, comparison.reference
    full = table.loc[[reference]].iloc[0]
    handles = [ax.axhline(full["loss"], color="0.25", linestyle="--", linewidth=1)]
    labels = [f"{reference} ({full[x]:,.0f} {x})"]
    ax.plot(full[x], full["loss"], "*", color="0.25", markersize=10)

    methods = table.dropna(subset="loss").drop(reference).groupby(level=0, sort=False)
    styles = zip(cycle(COLOURS), cycle(_MARKERS), cycle(_DASHES))
    sidesteps = {}
    for number, (method, rows) in enumerate(methods):
        colour, marker, dashes = ("0.55", "x", "-") if method == FIRST else next(styles)
        look: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": dashes}
        look |= {"markersize": 6, "markerfacecolor": "none", "linewidth": 1.5}
        rows = rows.sort_values(x)
        error = rows["change_se"].fillna(0) * abs(full["loss"])
        drawn = ax.errorbar(rows[x], rows["loss"], error, elinewidth=0.7, **look)
        sidesteps[method] = _SIDESTEP * (number - (len(methods) - 1) / 2)
        _shift(ax, drawn.get_children(), sidesteps[method])
        handles.append(Line2D([], [], **look))
        labels.append("first k members" if method == FIRST else Report.label(method))

    position = recommended_position(table, reference, comparison.higher_is_better)
    if position is not None:
        row = table.iloc[position]
        handles.append(_ring(ax, row[x], row["loss"]))
        _shift(ax, handles[-1:], sidesteps[row.name])
        labels.append("recommended")
    ax.legend(handles, labels, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_ylabel(f"Held-out {Report.label(comparison.metric)}")


def _draw_path(ax: Axes, frontier: pd.DataFrame, x: str) -> None:
    ordered, chosen = frontier.sort_values(x), frontier[frontier["chosen"]]
    ax.plot(ordered[x], ordered["loss"], color=COLOURS[0], marker="o", markersize=4)
    ax.legend([_ring(ax, chosen[x], chosen["loss"])], ["chosen"], frameon=False)
    metric, rows = frontier[["metric", "rows"]].iloc[0]
    ax.set_ylabel(f"{Report.label(metric)} on the {rows} rows")


def _ring(ax: Axes, x: Any, y: Any) -> Any:
    return ax.plot(x, y, "o", markersize=15, markerfacecolor="none", color="0.1", zorder=5)[0]


def _shift(ax: Axes, artists: Any, points: float) -> None:
    """Move artists sideways on the page, and leave their data as they are."""
    from matplotlib.transforms import ScaledTranslation

    step = ScaledTranslation(points / 72, 0, ax.figure.dpi_scale_trans)
    for artist in artists:
        artist.set_transform(ax.transData + step)


def _loss_axis(ax: Axes, losses: pd.Series) -> None:
    """Logarithmic where the smallest models would squash the others flat."""
    from matplotlib import ticker

    if losses.min() > 0 and 2.5 < (span := losses.max() / losses.min()) < 1e6:
        ax.set(yscale="log", ylabel=f"{ax.get_ylabel()} (log scale)")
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
    ax.set(xscale="log", xlabel=f"{name.capitalize()} (log scale)")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if span < 600 else (1,)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
