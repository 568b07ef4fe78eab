"""Running a rule through the steps of a plan."""

from copy import deepcopy

import numpy as np

from weightkit_panel.backtest.schedule import Plan, Settings
from weightkit_panel.backtest.weighting import Weighting
from weightkit_panel.data.history import Array
from weightkit_panel.rules.base import BaseRule
from weightkit_panel.rules.timeline import Timeline

# A rule cannot unlearn a period, so under a window it starts afresh. Doing that only each time a
# long window has moved by this fraction keeps the cost in line with the periods.
_RESTARTS_PER_WINDOW = 32


def replay(rule: BaseRule, timeline: Timeline, plan: Plan, settings: Settings) -> Weighting:
    if not rule.learns:
        return Weighting(rule.replay(timeline._replace(eligible=plan.active)), rule)
    try:
        weights = _within_window(deepcopy(rule), timeline, plan, settings.window)
    except Exception as error:
        failed = np.full(plan.eligible.shape, np.nan)
        return Weighting(failed, error=f"{type(error).__name__}: {error}")
    weights[plan.n_known < settings.min_train] = 0
    if settings.max_members is not None:
        lightest = np.argsort(-weights, axis=1, kind="stable")[:, settings.max_members :]
        np.put_along_axis(weights, lightest, 0, axis=1)
        weights /= np.where(weights.any(axis=1), weights.sum(axis=1), 1)[:, None]
    return Weighting(weights, rule)


def _within_window(rule: BaseRule, timeline: Timeline, plan: Plan, window: int | None) -> Array:
    if window is None:
        return rule.replay(timeline)
    stride = max(window // _RESTARTS_PER_WINDOW, 1)
    first_period = -(-plan.first_used // stride) * stride
    weights = np.empty(plan.eligible.shape)
    for steps in np.split(np.arange(len(weights)), np.flatnonzero(np.diff(first_period)) + 1):
        excerpt = timeline.excerpt(first_period[steps[0]], steps[-1])
        weights[steps] = rule.replay(excerpt)[-len(steps) :]
    return weights
