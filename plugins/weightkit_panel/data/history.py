"""A panel as arrays, and the rules for gaps and scales that every fit follows."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def whole_number(name: str, value: Any) -> int:
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and value >= 1:
        return int(value)
    raise ValueError(f"{name} must be a whole number, 1 or more; got {value!r}.")


def row_means(values: Array) -> Array:
    """The mean of those who answered; NaN where nobody did."""
    count = np.isfinite(values).sum(axis=1)
    return np.asarray(np.nansum(values, axis=1) / np.where(count > 0, count, np.nan))


def renormalise(values: Array, weights: Array) -> tuple[Array, Array]:
    """Each row's shares of ``weights`` among those present, and the rows where no weighted
    forecaster answered, which are shared equally among those who did."""
    present = np.isfinite(values)
    shares = present * weights
    fallback = shares.sum(axis=1) == 0
    shares[fallback] = present[fallback]
    total = shares.sum(axis=1, keepdims=True)
    return shares / np.where(total > 0, total, np.nan), fallback


def combine(values: Array, shares: Array) -> Array:
    return np.asarray((np.nan_to_num(values) * shares).sum(axis=1))


class Scaling(NamedTuple):
    """Each series' centre and scale, learnt from training rows alone."""

    centre: pd.Series
    scale: pd.Series
    per_spread: float  # the typical ratio of a scale to the forecasters' disagreement

    @classmethod
    def of(cls, values: Array, actuals: Array, series: Array) -> "Scaling":
        squares = {"error": row_means((values - actuals[:, None]) ** 2), "spread": _spread(values)}
        roots = pd.DataFrame(squares).groupby(series).mean() ** 0.5
        ratios = (roots["error"] / roots["spread"])[roots["spread"] > 0]
        return cls(
            pd.Series(actuals).groupby(series).mean(),
            roots["error"].where(roots["error"] > 0, 1.0),
            float(ratios.median()) if len(ratios) else 1.0,
        )

    def at(self, values: Array, series: Array) -> tuple[Array, Array]:
        """For each row. A series with no past is placed by that row's own forecasts."""
        centre, scale = (known.reindex(series).to_numpy() for known in (self.centre, self.scale))
        new = np.isnan(scale)
        guess = self.per_spread * np.sqrt(_spread(values))
        return np.where(new, row_means(values), centre), np.where(new, guess, scale)


def _spread(values: Array) -> Array:
    return row_means((values - row_means(values)[:, None]) ** 2)


class Training(NamedTuple):
    """Complete rows for a weighter."""

    members: Array  # the forecasters that the columns stand for
    predictions: Array
    target: Array
    scaling: Scaling | None


@dataclass(frozen=True)
class History:
    """Rows of a panel. Periods and cutoffs are positions on one grid of its distinct times."""

    values: Array  # (n_rows, n_forecasters), NaN for a gap
    actuals: Array
    series: Array
    period: Array
    cutoff: Array | None
    one_origin: bool
    min_history: int
    max_absence: int | None

    @property
    def answered(self) -> Array:
        return np.flatnonzero(np.isfinite(self.values).any(axis=1))

    @property
    def complete(self) -> Array:
        """The rows that can be learnt from: an outcome and at least one forecast."""
        rows = self.answered
        return rows[np.isfinite(self.actuals[rows])]

    @property
    def rounds(self) -> Array:
        """What history is counted in: periods, or series where there are no dates."""
        return self.series if self.one_origin else self.period

    def latest(self, rows: Array, n_rounds: int | None) -> Array:
        if n_rounds is None or self.one_origin or not len(rows):
            return rows
        periods = self.period[rows]
        return np.compress(periods >= np.unique(periods)[-n_rounds:][0], rows)

    def eligible(self, rows: Array, seen: Array) -> Array:
        """The forecasters with enough history in ``rows`` who have not left by the end of
        ``seen``."""
        present = pd.DataFrame(np.isfinite(self.values[rows])).groupby(self.rounds[rows]).any()
        enough = present.to_numpy().sum(axis=0) >= min(self.min_history, len(present))
        active = np.isfinite(self.values[self.latest(seen, self.max_absence)]).any(axis=0)
        return np.flatnonzero(enough & active)

    def training(self, rows: Array, members: Array, *, scaled: bool) -> Training:
        """A gap takes the mean of those who answered in its own row."""
        values, target, scaling = self.values[rows], self.actuals[rows], None
        filled = np.where(np.isnan(values), row_means(values)[:, None], values)[:, members]
        if scaled:
            scaling = Scaling.of(values, target, self.series[rows])
            centre, scale = scaling.at(values, self.series[rows])
            filled, target = (filled - centre[:, None]) / scale[:, None], (target - centre) / scale
        return Training(members, filled, target, scaling)
