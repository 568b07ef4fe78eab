"""What a comparison found."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from weightkit.comparison.plots import FIRST, plot_frontier
from weightkit.comparison.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# "How small can I go?" is answered with the smallest model whose loss is within this share.
_CLOSE = 0.01
_KEY = (
    "change: against the full model on the same rows, ± one paired standard error; "
    "{} is better. first: the model's first members, with no selection. fit_time: seconds."
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of ``compare_weighters`` or ``compare_pruning``.

    Attributes
    ----------
    table : DataFrame
        Indexed by method, with a row for each ``size`` asked for. ``loss`` is on held-out rows;
        ``change`` is relative to the full model's (-0.02 is 2% better), and ``change_se`` its
        paired standard error. ``members``, ``nodes``, ``l1_error`` and ``fit_time`` (seconds) are
        means over the folds, where they apply. ``error`` is empty unless the method failed.
    metric : str
        What ``loss`` measures.
    higher_is_better : bool
        True if the metric is a score, such as accuracy. A positive ``change`` is then a gain.
    reference : str
        The row of the full model.
    rows : str
        Which rows were scored.
    """

    table: pd.DataFrame
    metric: str
    higher_is_better: bool
    reference: str
    rows: str

    @property
    def finding(self) -> str:
        """The result in a sentence or two: the best method, and the smallest that is as good."""
        table = self.table.assign(rank=self.table["loss"] * (-1 if self.higher_is_better else 1))
        full, rivals = table.loc[self.reference], table.drop(self.reference).dropna(subset="loss")
        if rivals.empty:
            return "Only the full model could be scored; the table says why."
        best = rivals.sort_values(["rank", "members"], kind="stable").iloc[0]
        # A method that gives back the full model ties with it, but for rounding.
        tied = np.isclose(best["rank"], full["rank"], rtol=1e-9, atol=0)
        wins = best["members"] < full["members"] if tied else best["rank"] < full["rank"]
        opening = "Best" if wins else "Nothing beat the full model. Closest"
        found = f"{opening}: {self._describe(best, full)}."
        close = rivals[rivals["rank"] <= full["rank"] + _CLOSE * abs(full["loss"])]
        if len(close) and close["members"].min() < best["members"]:
            smallest = close.sort_values(["members", "rank"], kind="stable").iloc[0]
            found += f" Smallest that loses under {_CLOSE:.0%}: {self._describe(smallest, full)}."
        return found

    def plot(self, ax: Axes | None = None, *, x: str = "members") -> Axes:
        """Size against loss, by method. ``x`` is ``"members"`` or ``"nodes"``."""
        return plot_frontier(self, ax, x=x)

    def to_html(self, path: str | PathLike[str] | None = None) -> str:
        """One self-contained page, which is also written to ``path`` if that is given."""
        return self._report(plot=True).to_html(path)

    def __repr__(self) -> str:
        shown = self._shown().reset_index()
        text = shown.to_string(index=False, float_format="{:#.4g}".format, na_rep="")
        return f"{self.finding}\n{self._note}\n\n{text}"

    def _repr_html_(self) -> str:
        return self._report(plot=False)._repr_html_()

    @property
    def _note(self) -> str:
        full = self.table.loc[self.reference]
        return f"The full model's {self.metric} is {full['loss']:.4g}, on {self.rows}."

    def _report(self, *, plot: bool) -> Report:
        report = Report("Comparison", self.finding, self._note)
        if plot:
            report.add_plot("Size against loss", self.plot)
        key = _KEY.format("positive" if self.higher_is_better else "negative")
        if "auto" in self.table.index:
            key += " auto: what prune does by default, which may refit the leaves."
        report.add_table("All methods", self._shown(), key)
        return report

    def _describe(self, row: pd.Series, full: pd.Series) -> str:
        count = f"{row['members']:,.0f} of {full['members']:,.0f} members"
        who = f"the first {count}" if row.name == FIRST else f"{row.name} with {count}"
        if np.isnan(row["change"]):
            return f"{who}, {self.metric} {row['loss']:.4g}"
        return f"{who}, {self.metric} {_change(row)}"

    def _shown(self) -> pd.DataFrame:
        """The table as people read it."""
        table = self.table.assign(change=self.table.apply(_change, axis=1))
        table.loc[self.reference, "change"] = ""
        formats = {"size": ",.0f", "members": ",.4g", "nodes": ",.0f", "fit_time": ".2f"}
        if table["members"].max() >= 1000:
            formats["members"] = ",.0f"
        for name in table.columns.intersection(list(formats)):
            table[name] = ["" if pd.isna(n) else format(n, formats[name]) for n in table[name]]
        unused = [name for name in ("size", "error") if not any(table[name])]
        return table.drop(columns=["change_se", *unused]).rename(columns={"loss": self.metric})


def _change(row: pd.Series) -> str:
    if np.isnan(row["change"]):
        return ""
    spread = "" if np.isnan(row["change_se"]) else f" ± {row['change_se']:.1%}"
    return f"{row['change']:+z.1%}{spread}"
