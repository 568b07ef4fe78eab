"""Running a backtest."""

import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from tqdm.auto import tqdm

import weightkit as wk
from weightkit.comparison import name_weighters
from weightkit_panel.backtest import fitting, schedule
from weightkit_panel.backtest.assembly import Settings, assemble
from weightkit_panel.backtest.fitting import Fit, Task
from weightkit_panel.backtest.result import Backtest
from weightkit_panel.backtest.schedule import Step
from weightkit_panel.data.history import Array, History, whole_number
from weightkit_panel.data.panel import Panel
from weightkit_panel.data.tables import place


def backtest(
    panel: Panel,
    weighters: Sequence[str | wk.Weighter] | Mapping[str, str | wk.Weighter] | None = None,
    lag: int = 1,
    window: int | None = None,
    min_train: int = 2,
    *,
    pooled: bool = True,
    max_members: int | None = None,
    horizon: int | None = None,
    level: float = 0.9,
    n_jobs: int | None = None,
    progress: bool | None = None,
    random_state: Any = 0,
) -> Backtest:
    """Forecast each period with weights fitted on what was known at the time, and score them.

    Parameters
    ----------
    panel : Panel
    weighters : list of names or Weighters, or a dict of them by label, optional
        By default ``"adss"`` and ``"lasso"``. The simple average, ``"equal"``, is always there.
    lag : int, default=1
        The forecast for period ``t`` uses outcomes up to ``t - lag``. With cutoffs, it uses
        those up to ``lag - 1`` periods before its cutoff.
    window : int, optional
        Fit on only this many of the latest periods with an outcome. By default, on all of them.
    min_train : int, default=2
        Start once this many periods have a known outcome.
    pooled : bool, default=True
        With many series: one set of weights for all, or one for each.
    max_members : int, optional
        Cut each fit down to this many forecasters. The simple average keeps them all.
    horizon : int, optional
        How many successive errors overlap, for the Diebold-Mariano test. By default it follows
        from ``lag`` and the cutoffs.
    level : float, default=0.9
        Of the Bayesian weighters' prediction intervals.
    n_jobs : int, optional
        Periods run through joblib, on any backend. The results do not depend on it.
    progress : bool, optional
        By default, a bar shows on a terminal or in a notebook.
    random_state : int, NumPy generator or None, default=0
        For the weighters that have none of their own.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"t": range(5), "low": 0.0, "high": 4.0, "actual": [1, 1, 1, 1, None]})
    >>> result = backtest(Panel.from_wide(table, time="t"), ["simplex"])
    >>> result.table["rmse"].round(2).to_dict()
    {'simplex': 0.0, 'equal': 1.0}
    >>> result.pending.round(2).to_dict("index")
    {4: {'simplex': 1.0, 'equal': 2.0}}
    """
    if not isinstance(panel, Panel):
        raise ValueError(
            f"backtest takes a Panel, not {type(panel).__name__}; see Panel.from_wide."
        )
    settings = Settings(lag, window, min_train, pooled, max_members, horizon, level)
    history = panel._history
    _check(settings, history)
    named = name_weighters(
        ["adss", "lasso"] if weighters is None else weighters, random_state=random_state
    )
    steps = schedule.steps(history, lag=lag, window=window, min_train=min_train, pooled=pooled)
    _check_history(panel, steps, settings)
    groups = schedule.groups(history, pooled=pooled)
    tasks = _tasks(panel, steps, groups, settings)
    # Workers record their own warnings, which on threads can leave the filters changed.
    with warnings.catch_warnings():
        fits = _run(named, tasks, len(steps) + len(groups), n_jobs, progress)
    result = assemble(panel, settings, steps, groups, fits)
    _pass_on_warnings(fits, result)
    return result


def _check(settings: Settings, history: History) -> None:
    for name in ("lag", "min_train"):
        whole_number(name, getattr(settings, name))
    for name in ("window", "max_members", "horizon"):
        if getattr(settings, name) is not None:
            whole_number(name, getattr(settings, name))
    if settings.window is not None and settings.window < settings.min_train:
        raise ValueError(f"window={settings.window} is less than min_train={settings.min_train}.")
    if not 0 < settings.level < 1:
        raise ValueError(f"level must lie between 0 and 1; got {settings.level!r}.")
    timed = settings.lag > 1 or settings.window or settings.horizon or not settings.pooled
    if history.one_origin and timed:
        raise ValueError(
            "A panel with one_origin=True has no past, so each series learns from the others: "
            "lag, window, horizon and pooled=False do not apply."
        )


def _check_history(panel: Panel, steps: list[Step], settings: Settings) -> None:
    history = panel._history
    if any(len(step.train) for step in steps):
        return
    known, index = history.complete, panel.forecasts.index
    unit = "series" if history.one_origin else "periods"
    raise ValueError(
        f"The history is too short: {len(np.unique(history.rounds[known]))} {unit} have an "
        f"outcome ({place(index, known[0])} to {place(index, known[-1])}), and no forecast has "
        f"min_train={settings.min_train} of them to learn from at lag={settings.lag}."
    )


def _tasks(
    panel: Panel, steps: list[Step], groups: list[Array], settings: Settings
) -> Iterator[Task]:
    """A task for each step, then one for each group's current weights."""
    history = panel._history
    scaled = settings.pooled and bool(history.series.any())

    def task(train: Array, seen: Array, test: Array) -> Task:
        members = history.eligible(train, seen) if len(train) else train
        training = history.training(train, members, scaled=scaled) if len(members) else None
        due = history.values[test], history.series[test]
        return Task(training, panel.forecasts.columns, *due, settings.max_members, settings.level)

    for train, test in steps:
        yield task(train, train, test)
    for rows in groups:
        known = history.latest(rows[np.isfinite(history.actuals[rows])], settings.window)
        enough = len(np.unique(history.rounds[known])) >= settings.min_train
        yield task(known if enough else known[:0], rows, rows[:0])


def _run(
    weighters: dict[str, wk.Weighter],
    tasks: Iterator[Task],
    total: int,
    n_jobs: int | None,
    progress: bool | None,
) -> list[dict[str, Fit]]:
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    jobs = (delayed(fitting.run)(weighters, task) for task in tasks)
    # Counted as they are handed out, since not every backend reports back as it goes.
    shown = tqdm(jobs, "Backtest", total, leave=False, disable=not progress, unit="fit")
    return list(Parallel(n_jobs)(iter(shown)))


def _pass_on_warnings(fits: list[dict[str, Fit]], result: Backtest) -> None:
    """One warning for each weighter and kind, not one for each period."""
    for name, error in result.table["error"].items():
        if error:
            warnings.warn(f"The weighter {name!r} failed {error}", stacklevel=3)
        warned = [dict(fit[name].warned) for fit in fits]
        for category in dict.fromkeys(category for each in warned for category in each):
            messages = [each[category] for each in warned if category in each]
            summary = f"{name!r} warned in {len(messages)} of {len(fits)} fits: {messages[-1]}"
            warnings.warn(summary, category, stacklevel=3)
