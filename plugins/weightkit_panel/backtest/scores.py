"""The table of a backtest, and the Diebold-Mariano test."""

import numpy as np
import pandas as pd
from scipy import stats

from weightkit_panel.data.history import Array

AVERAGE = "equal"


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
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = differences.mean() * np.sqrt(correction * n / variance)
    return float(statistic), float(2 * stats.t.sf(abs(statistic), n - 1))


def overlap(origin: Array, period: Array) -> int:
    """The most origins that pass, the first included, before a forecast's outcome is known."""
    distinct = np.unique(origin)
    return int((np.searchsorted(distinct, period) - np.searchsorted(distinct, origin)).max())


def loss_differences(errors: Array, baseline: Array, series: Array) -> Array:
    """Squared error less the baseline's. Each of many series is put on its own scale."""
    differences: Array = errors**2 - baseline**2
    # Rounding is no evidence, and a test would blow it up to a statistic of any size.
    differences[np.isclose(errors, baseline, rtol=1e-9, atol=0)] = 0
    if np.ptp(series) == 0:
        return differences
    scale = pd.Series(errors**2 + baseline**2).groupby(series).transform("mean").to_numpy() / 2
    return np.asarray(differences / np.where(scale > 0, scale, 1))


def accuracy(errors: Array, baseline: Array, series: Array) -> dict[str, float]:
    rmse, reference = np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(baseline**2))
    row = {
        "rmse": rmse,
        "mae": np.abs(errors).mean(),
        "ratio": rmse / reference if reference > 0 else np.nan,
    }
    if np.ptp(series) > 0:
        squares = pd.DataFrame({"own": errors**2, "base": baseline**2}).groupby(series).mean()
        logs = np.log(squares[(squares > 0).all(axis=1)])
        row["series_ratio"] = np.exp((logs["own"] - logs["base"]).mean() / 2)
    return row


def forecasters_used(applied: Array, values: Array) -> float:
    """The mean number with at least a tenth of an equal share: a posterior mean has no zeros."""
    floor = 0.1 * applied.sum(axis=1) / np.isfinite(values).sum(axis=1)
    return float((applied > floor[:, None]).sum(axis=1).mean())


def coverage(bounds: Array, actuals: Array) -> float:
    given = np.isfinite(bounds[0])
    inside = (bounds[0] <= actuals) & (actuals <= bounds[1])
    return float(inside[given].mean()) if given.any() else np.nan
