"""One step of a backtest: fit a weighter on the past, and forecast the rows that are due."""

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

import weightkit as wk
from weightkit_panel.data.history import Array, Training, combine, renormalise


class Task(NamedTuple):
    """All that a worker gets. It holds no outcome but those that may be learnt from."""

    training: Training | None
    names: pd.Index
    values: Array  # the forecasts to combine
    series: Array
    max_members: int | None
    level: float


@dataclass
class Fit:
    """A weighter's answer to a task."""

    weights: Array  # (n_forecasters,), as fitted
    applied: Array  # (n_rows, n_forecasters), after renormalising
    forecast: Array
    fallback: Array
    bounds: Array | None = None  # (2, n_rows)
    error: str = ""
    warned: list[tuple[type[Warning], str]] = field(default_factory=list)


def run(weighters: dict[str, wk.Weighter], task: Task) -> dict[str, Fit]:
    return {name: _attempt(weighter, task) for name, weighter in weighters.items()}


def _attempt(weighter: wk.Weighter, task: Task) -> Fit:
    is_average = type(weighter) is wk.EqualWeights
    if is_average or task.training is None:
        return _average(task, flagged=not is_average)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = _fit(wk.make_weighter(weighter), task.training, task)
        except Exception as error:
            fit = _average(task, flagged=False)
            fit.weights[:] = fit.applied[:] = fit.forecast[:] = np.nan
            fit.error = f"{type(error).__name__}: {error}"
    fit.warned = [(warning.category, str(warning.message)) for warning in caught]
    return fit


def _average(task: Task, *, flagged: bool) -> Fit:
    """The mean of all who answered, whatever their history."""
    weights = np.full(task.values.shape[1], 1 / task.values.shape[1])
    shares, _ = renormalise(task.values, weights)
    return Fit(weights, shares, combine(task.values, shares), np.full(len(shares), flagged))


def _fit(weighter: wk.Weighter, training: Training, task: Task) -> Fit:
    named = pd.DataFrame(training.predictions, columns=task.names[training.members])
    weighter.fit(named, training.target)
    weights = np.zeros(task.values.shape[1])
    weights[training.members] = (
        weighter.weights_ if task.max_members is None else weighter.select(task.max_members)
    )
    shares, fallback = renormalise(task.values, weights)
    mean = combine(task.values, shares)
    centre, scale = np.zeros(len(mean)), np.ones(len(mean))
    if training.scaling is not None:
        centre, scale = training.scaling.at(task.values, task.series)
    fit = Fit(weights, shares, mean, fallback)
    if not weighter.simplex:
        intercept = np.mean(training.target - training.predictions @ weights[training.members])
        free = centre + weights.sum() * (mean - centre) + scale * intercept
        fit.fallback = fallback & weights.any()  # an intercept alone needs nobody to answer
        fit.forecast = np.where(fit.fallback, mean, free)
        fit.applied = shares * np.where(fit.fallback, 1, weights.sum())[:, None]
    if hasattr(weighter, "predict_interval") and len(mean):
        # Standing the combination in for the absent is the same as renormalising.
        filled = np.where(np.isnan(task.values), mean[:, None], task.values)[:, training.members]
        rows = (filled - centre[:, None]) / np.where(scale > 0, scale, 1)[:, None]
        reach = np.array(weighter.predict_interval(rows, level=task.level)) - weighter.predict(rows)
        fit.bounds = fit.forecast + scale * reach
    return fit
