"""From the fits of a backtest's steps to its result."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from weightkit_panel.backtest import scores
from weightkit_panel.backtest.fitting import Fit
from weightkit_panel.backtest.result import Backtest
from weightkit_panel.backtest.schedule import Step, origins
from weightkit_panel.data.history import Array, History, row_means
from weightkit_panel.data.panel import Panel
from weightkit_panel.data.tables import place


class Settings(NamedTuple):
    lag: int
    window: int | None
    min_train: int
    pooled: bool
    max_members: int | None
    horizon: int | None
    level: float


def assemble(
    panel: Panel,
    settings: Settings,
    steps: list[Step],
    groups: list[Array],
    fits: list[dict[str, Fit]],
) -> Backtest:
    """``fits`` has an entry for each step, and then one for each group's current weights."""
    history, names = panel._history, list(fits[0])
    tested = np.concatenate([step.test for step in steps])
    order = np.argsort(tested)
    rows = tested[order]
    index = panel.forecasts.index[rows]
    joined = {name: _join([fit[name] for fit in fits], order) for name in names}
    errors = {name: _first_error(panel, steps, [fit[name] for fit in fits]) for name in names}
    table = pd.DataFrame([_score(joined[name], history, rows, settings) for name in names], names)
    table["error"] = pd.Series(errors)
    intervals = {
        name: pd.DataFrame(fit.bounds.T, index, ["lower", "upper"])
        for name, fit in joined.items()
        if fit.bounds is not None
    }
    return Backtest(
        table=table.rename_axis("weighter"),
        forecasts=pd.DataFrame({name: fit.forecast for name, fit in joined.items()}, index),
        actuals=panel.actuals.iloc[rows],
        weights={
            name: pd.DataFrame(fit.applied, index, panel.forecasts.columns)
            for name, fit in joined.items()
        },
        current_weights=_current_weights(panel, groups, fits[len(steps) :], settings),
        fallback=pd.DataFrame({name: fit.fallback for name, fit in joined.items()}, index),
        intervals=intervals,
        _method=_describe(history, settings, bool(intervals)),
        _rounds=history.rounds[rows],
        _series=history.series[rows],
        _dated=not history.one_origin,
    )


def _join(fits: list[Fit], order: Array) -> Fit:
    def joined(part: str) -> Array:
        return np.asarray(np.concatenate([getattr(fit, part) for fit in fits])[order])

    whole = Fit(fits[-1].weights, joined("applied"), joined("forecast"), joined("fallback"))
    if any(fit.bounds is not None for fit in fits):
        bounds = [
            np.full((2, len(fit.forecast)), np.nan) if fit.bounds is None else fit.bounds
            for fit in fits
        ]
        whole.bounds = np.hstack(bounds)[:, order]
    return whole


def _first_error(panel: Panel, steps: list[Step], fits: list[Fit]) -> str:
    for step, fit in zip(steps, fits, strict=False):
        if fit.error:
            return f"at {place(panel.forecasts.index, step.test[0])}: {fit.error}"
    return next((f"for the current weights: {fit.error}" for fit in fits if fit.error), "")


def _score(fit: Fit, history: History, rows: Array, settings: Settings) -> dict[str, Any]:
    known = np.isfinite(history.actuals[rows])
    rows = rows[known]
    actuals, series = history.actuals[rows], history.series[rows]
    errors, baseline = fit.forecast[known] - actuals, row_means(history.values[rows]) - actuals
    row: dict[str, Any] = dict.fromkeys(["rmse", "mae", "ratio"], np.nan)
    if len(rows) and np.ptp(series):
        row["series_ratio"] = np.nan
    row |= dict.fromkeys(["forecasters", "dm_stat", "dm_pvalue", "coverage"], np.nan)
    # A weighter that failed anywhere gets no score: the rest would not compare with the others'.
    if len(rows) and np.isfinite(errors).all():
        row |= scores.accuracy(errors, baseline, series)
        row["forecasters"] = scores.forecasters_used(fit.applied[known], history.values[rows])
        units, horizon = series, 1
        if not history.one_origin:
            units = origins(history, settings.lag)[rows]
            horizon = settings.horizon or scores.overlap(units, history.period[rows])
        differences = pd.Series(scores.loss_differences(errors, baseline, series)).groupby(units)
        test = scores.diebold_mariano(differences.mean().to_numpy(), horizon)
        row["dm_stat"], row["dm_pvalue"] = test
        if fit.bounds is not None:
            row["coverage"] = scores.coverage(fit.bounds[:, known], actuals)
    return row | {"n": np.isfinite(errors).sum(), "fallbacks": fit.fallback[known].sum()}


def _current_weights(
    panel: Panel, groups: list[Array], fits: list[dict[str, Fit]], settings: Settings
) -> pd.DataFrame:
    history, frames = panel._history, []
    for rows, group in zip(groups, fits, strict=True):
        weights = {name: fit.weights for name, fit in group.items()}
        active = np.isfinite(history.values[history.latest(rows, history.max_absence)]).any(axis=0)
        weights[scores.AVERAGE] = active / active.sum()
        frames.append(pd.DataFrame(weights, panel.forecasts.columns.rename("forecaster")))
    if settings.pooled or panel._layout.series is None:
        return frames[0]
    labels = panel.forecasts.index.get_level_values(0)[[rows[0] for rows in groups]]
    return pd.concat(frames, keys=labels)


def _describe(history: History, settings: Settings, bayesian: bool) -> str:
    if history.one_origin:
        method = "Each series is forecast with weights fitted on other series only"
    else:
        span = "all" if settings.window is None else f"the latest {settings.window} periods'"
        limit = f"period t - {settings.lag}"
        if history.cutoff is not None:
            limit = "its cutoff" + f" - {settings.lag - 1}" * (settings.lag > 1)
        method = f"The forecast for period t uses weights fitted on {span} outcomes up to {limit}"
        if history.series.any():
            method += ", pooled over the series" if settings.pooled else ", series by series"
    if settings.max_members is not None:
        method += f", and cut to {settings.max_members} forecasters"
    return f"{method}." + f" Intervals are at {100 * settings.level:g}%." * bayesian
