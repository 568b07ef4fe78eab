"""One rule's forecasts and intervals for every row of the panel."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from weightkit_panel.backtest import intervals
from weightkit_panel.backtest.conformal import Record
from weightkit_panel.backtest.intervals import Calibration, Shape
from weightkit_panel.backtest.schedule import Plan, Settings
from weightkit_panel.backtest.weighting import Combined, Weighting, in_level_order
from weightkit_panel.data.doubts import Experience, wild_forecasts
from weightkit_panel.data.history import Array, History
from weightkit_panel.data.hub import task_numbers
from weightkit_panel.data.panel import Panel
from weightkit_panel.rules.base import BaseRule


class Batch:
    """Rows to be combined: the panel's own, or new ones."""

    def __init__(
        self,
        values: Array,
        series: Array,
        made_at: Array,
        experience: Experience,
        levels: Array | None,
        tasks: Array,
    ) -> None:
        self.values, self.series, self.made_at = values, series, made_at
        self.levels, self.tasks, self._experience = levels, tasks, experience

    @classmethod
    def of_panel(cls, panel: Panel, lag: int) -> "Batch":
        history, index = panel._history, panel.forecasts.index
        origins = np.zeros(len(index), dtype=int) if history.one_origin else history.origins(lag)
        experience = Experience.at(history, history.series, origins)
        tasks = np.arange(len(index)) if history.levels is None else task_numbers(index)
        return cls(history.values, history.series, origins, experience, history.levels, tasks)

    @cached_property
    def wild(self) -> Array:
        return wild_forecasts(self.values, self._experience)

    @cached_property
    def first_of_task(self) -> Array:
        return np.asarray(np.diff(self.tasks, prepend=-1) != 0)

    def seen_by(self, rule: object) -> Array:
        skips = isinstance(rule, BaseRule) and rule.skips_wild_forecasts and self.wild.any()
        return np.where(self.wild, np.nan, self.values) if skips else self.values

    def in_order(self, forecast: Array) -> Array:
        return forecast if self.levels is None else in_level_order(forecast, self.tasks)

    def shape(self, forecast: Array, level: float) -> Shape:
        if self.levels is None:
            return intervals.around_points(forecast, self.guesses)
        return intervals.around_quantiles(forecast, self.levels, self.tasks, level)

    @cached_property
    def guesses(self) -> Array:
        tame = np.where(self.wild, np.nan, self.values)
        return intervals.scale_guesses(tame, self.series, self.made_at)


class Outcome(NamedTuple):
    """One rule's backtest, with an entry for every row of the panel."""

    combined: Combined
    centre: Array  # the forecast, or the median of its task's quantiles
    bounds: Array  # (n_rows, 2)
    calibrations: list[Calibration]  # for each plan


def apply_everywhere(
    weightings: list[Weighting],
    plans: list[Plan],
    history: History,
    batch: Batch,
    settings: Settings,
) -> Outcome:
    values, n_rows = batch.seen_by(weightings[0].rule), len(history.values)
    applied, forecast = np.full(values.shape, np.nan), np.full(n_rows, np.nan)
    fallback = np.zeros(n_rows, dtype=bool)
    for weighting, plan in zip(weightings, plans, strict=True):
        rows = plan.due
        found = weighting.apply(values[rows], history.series[rows], plan.due_at)
        applied[rows], forecast[rows], fallback[rows] = found
    forecast = batch.in_order(forecast)
    shape = batch.shape(forecast, settings.level)
    misses, widths, calibrations = shape.misses(history.actuals), np.full(n_rows, np.nan), []
    follows_series = not history.one_origin and history.levels is None
    for weighting, plan in zip(weightings, plans, strict=True):
        if history.one_origin:
            rows, record = _record_across_series(weighting, plan, history, values, shape.guess)
        else:
            rows, record = _record_in_time(plan, history, batch, misses, shape.guess)
        calibrations.append(Calibration(record, settings.level, follows_series))
        widths[rows] = calibrations[-1].widths()[: len(rows)]
    bounds = shape.bounds(widths[batch.first_of_task][batch.tasks])
    return Outcome(Combined(applied, forecast, fallback), shape.centre, bounds, calibrations)


def _record_in_time(
    plan: Plan, history: History, batch: Batch, misses: Array, guesses: Array
) -> tuple[Array, Record]:
    counted = batch.first_of_task[plan.due]
    rows, steps = plan.due[counted], plan.due_at[counted]
    period = np.searchsorted(history.period[plan.known[plan.starts[:-1]]], history.period[rows])
    keys = history.series[rows], history.horizons[rows], plan.n_known[steps], period
    return rows, Record(misses[rows], guesses[rows], *keys)


def _record_across_series(
    weighting: Weighting, plan: Plan, history: History, values: Array, guesses: Array
) -> tuple[Array, Record]:
    """The other series' errors under this fold's weights: their own have seen this fold."""
    known, rows = plan.known, np.concatenate([plan.due, plan.known])
    last_step = np.full(len(known), len(plan.n_known) - 1)
    forecast = weighting.apply(values[known], history.series[known], last_step).forecast
    misses = np.append(np.full(len(plan.due), np.nan), np.abs(forecast - history.actuals[known]))
    held_out = np.arange(len(rows)) < len(plan.due)
    keys = history.series[rows], history.horizons[rows], held_out * 1, held_out * 1
    return plan.due, Record(misses, guesses[rows], *keys)
