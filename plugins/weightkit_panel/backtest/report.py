"""A backtest as text and as a page."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from weightkit.comparison import Report
from weightkit_panel.backtest import plots
from weightkit_panel.backtest.findings import Verdict, in_words
from weightkit_panel.data.columns import spelt
from weightkit_panel.rules.registry import AVERAGE

_SHOWN_ROWS = 40
_LEAST_WEIGHT = 5e-4  # less would print as 0.000
_KEYS = {
    "pinball": "the mean loss over the quantile levels; rmse and mae are the median's",
    "ratio": "the score over the simple average's",
    "series_ratio": "its geometric mean over the series",
    "forecasters": "how many, on average, held at least a tenth of an even share",
    "dm_stat": "Diebold-Mariano test against the simple average; negative is better",
    "coverage": "the share of outcomes inside the interval",
    "fallbacks": "forecasts that took the simple average for want of weights",
}
FALLBACK_NOTE = "* The simple average, as nobody with a weight answered or the past was too short."


@dataclass(frozen=True)
class Page:
    verdict: Verdict
    drawn: plots.Drawn
    current_weights: pd.DataFrame
    fallback: pd.DataFrame
    method: str
    descriptions: Mapping[str, str]

    def text(self) -> str:
        shown = self._scores.to_string(float_format="{:.4g}".format, na_rep="")
        return f"{self.verdict.headline()}\n{self.method}\n\n{shown}"

    def brief(self) -> Report:
        report = Report("Backtest", self.verdict.headline(), self.method)
        self._add_scores(report)
        return report

    def full(self, read: str) -> Report:
        report, drawn = Report("Backtest", self.verdict.headline(), self.method), self.drawn
        choice, leader = self.verdict.recommended, self.verdict.leader
        if read:
            report.add_code(read)
        title = f"Combined forecast ({in_words(choice)}) and outcomes"
        report.add_plot(title, lambda ax: plots.forecast(drawn, choice, None, ax))
        if not self.verdict.rivals.empty:
            title = "Loss against the simple average"
            report.add_plot(title, lambda ax: plots.cumulative_loss(drawn, ax))
        self._add_scores(report)
        if lines := self.explanations():
            table = pd.DataFrame({"what it does": lines}).rename_axis("weighter")
            report.add_table("The rules", table)
        if (pending := drawn.actuals.isna()).any():
            note = FALLBACK_NOTE * bool(self.fallback[pending].any(axis=None))
            _add_head(report, "Forecasts with no outcome yet", self.pending_table(), note)
        title = f"Weights through time ({in_words(leader)})"
        report.add_plot(title, lambda ax: plots.weights_through_time(drawn, leader, ax))
        _add_head(report, "Current weights, heaviest first", self.weights_table(), "")
        return report

    def explanations(self) -> dict[str, str]:
        lines = dict(self.descriptions)
        if AVERAGE in lines:
            lines[AVERAGE] += f' Its key in Python, JSON and output files is "{AVERAGE}".'
        return {in_words(name): line for name, line in lines.items()}

    def pending_table(self) -> pd.DataFrame:
        pending = self.drawn.actuals.isna().to_numpy()
        bounds = {} if self.drawn.quantiles else self.drawn.intervals
        rows = self.drawn.forecasts[pending], self.fallback[pending]
        return self.forecast_table(*rows, {name: each[pending] for name, each in bounds.items()})

    def forecast_table(
        self, forecasts: pd.DataFrame, fallback: pd.DataFrame, intervals: Mapping[str, pd.DataFrame]
    ) -> pd.DataFrame:
        """As text, with the recommended rule's interval."""
        table = forecasts.map(_figure).astype(str) + fallback.map(lambda flag: " *" * flag)
        choice = self.verdict.recommended
        if choice in intervals and not self.drawn.quantiles:
            for end in ("lower", "upper"):
                label = f"{in_words(choice)}, {100 * self.drawn.level:g}% {end}"
                table[label] = intervals[choice][end].map(_figure).to_numpy()
        return _with_plain_dates(table.rename(columns=in_words))

    def weights_table(self) -> pd.DataFrame:
        weights = self.current_weights
        sizes = (weights.drop(columns=AVERAGE) if weights.shape[1] > 1 else weights).abs()
        heaviest = sizes.get(self.verdict.leader, sizes.max(axis=1)).fillna(0)
        order = (-heaviest.to_numpy()).argsort(kind="stable")
        shown = weights.iloc[order][sizes.max(axis=1).to_numpy()[order] >= _LEAST_WEIGHT]
        return shown.map("{:.3f}".format).rename(columns=in_words)

    @property
    def _scores(self) -> pd.DataFrame:
        table = self.verdict.table.rename(index=in_words)
        return table if any(table["error"]) else table.drop(columns="error")

    def _add_scores(self, report: Report) -> None:
        scores = self._scores
        key = " ".join(f"{column}: {words}." for column, words in _KEYS.items() if column in scores)
        marked = [self.verdict.table.index.get_loc(self.verdict.recommended)]
        report.add_table("Scores", scores, key, marked=marked)


def _figure(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"


def _with_plain_dates(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index=spelt) if table.index.nlevels > 1 else table


def _add_head(report: Report, title: str, table: pd.DataFrame, note: str) -> None:
    if len(table) > _SHOWN_ROWS:
        note = f"The first {_SHOWN_ROWS} of {len(table):,} rows. {note}"
    report.add_table(title, table.head(_SHOWN_ROWS), note)
