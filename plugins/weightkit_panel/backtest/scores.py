"""The table of a backtest, and the Diebold-Mariano test."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from weightkit_panel.data.history import Array, losses


def diebold_mariano(differences: Array, horizon: int) -> tuple[float, float]:
    """The statistic and two-sided p-value for a mean loss difference of zero.

    Errors ``horizon`` steps ahead overlap, so the variance takes in ``horizon - 1``
    autocovariances, with Bartlett's weights if their plain sum is not positive. The small-sample
    correction is Harvey, Leybourne and Newbold's (1997).
    """
    n = len(differences)
    if n <= horizon or np.ptp(differences) == 0:
        return np.nan, np.nan
    centred = differences - differences.mean()
    terms = np.array([centred[k:] @ centred[: n - k] / n for k in range(horizon)])
    terms[1:] *= 2
    variance = terms.sum() if terms.sum() > 0 else terms @ (1 - np.arange(horizon) / horizon)
    if variance <= 0:  # differences so small that their squares underflow
        return np.nan, np.nan
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = differences.mean() * np.sqrt(correction * n / variance)
    return float(statistic), float(2 * stdtr(n - 1, -abs(statistic)))


class Scored(NamedTuple):
    """The rows that have an outcome."""

    actuals: Array
    levels: Array | None
    series: Array  # or a hub's targets
    occasions: Array  # what the test takes as one observation: an origin, or a series
    horizon: int

    def losses(self, forecast: Array) -> Array:
        return losses(forecast - self.actuals, self.levels)

    def loss_differences(self, forecast: Array, baseline: Array) -> Array:
        """The loss less the baseline's. Each of many series is put on its own scale."""
        first, second = self.losses(forecast), self.losses(baseline)
        # Rounding is no evidence, and a test would blow it up to a statistic of any size.
        rounding = 1e-12 * np.maximum(np.abs(baseline), np.abs(baseline - self.actuals))
        differences = np.where(np.abs(forecast - baseline) <= rounding + 1e-300, 0, first - second)
        if np.ptp(self.series) == 0:
            return differences
        scale = pd.Series(first + second).groupby(self.series).transform("mean").to_numpy() / 2
        return np.asarray(differences / np.where(scale > 0, scale, 1))

    def test(self, forecast: Array, baseline: Array) -> tuple[float, float]:
        differences = pd.Series(self.loss_differences(forecast, baseline)).groupby(self.occasions)
        return diebold_mariano(differences.mean().to_numpy(), self.horizon)

    def ratios(self, forecast: Array, baseline: Array) -> dict[str, float]:
        """Of the RMSE, or of the pinball loss, to the baseline's."""
        power = 0.5 if self.levels is None else 1
        both = pd.DataFrame({"rule": self.losses(forecast), "baseline": self.losses(baseline)})
        mean = both.mean()
        row = {"ratio": (mean["rule"] / mean["baseline"]) ** power if mean["baseline"] else np.nan}
        if np.ptp(self.series) > 0:
            means = both.groupby(self.series).mean()
            logs = np.log(means[(means > 0).all(axis=1)])
            row["series_ratio"] = np.exp(power * (logs["rule"] - logs["baseline"]).mean())
        return row


def forecasters_used(applied: Array, values: Array) -> float:
    """The mean number with at least a tenth of an equal share: a posterior mean has no zeros."""
    sizes = np.abs(applied)
    floor = 0.1 * sizes.sum(axis=1) / np.isfinite(values).sum(axis=1)
    return float((sizes > floor[:, None]).sum(axis=1).mean())


def coverage(bounds: Array, actuals: Array) -> float:
    lower, upper = bounds.T
    given, inside = np.isfinite(lower), (lower <= actuals) & (actuals <= upper)
    return float(inside[given].mean()) if given.any() else np.nan
