"""Every way to a small model, at equal nodes. Each model is built, run and saved."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

import weightkit as wk
from weightkit.adapters.base import Adapter
from weightkit.adapters.discovery import adapt
from weightkit.comparison.folds import Fold
from weightkit.comparison.recipes import Recipe
from weightkit.comparison.retraining import Retrainer
from weightkit.comparison.splits import Rows
from weightkit.comparison.trials import Settings, Trial, Trials, describe
from weightkit.comparison.verdict import FIRST, FULL
from weightkit.inputs.rows import count_rows, take_rows
from weightkit.judging.batch import read_batch

COMPRESS, RETRAINED = "compress", "retrained"
# Enough rows that a library's cost for each call does not hide its cost for each row.
_TIMED_ROWS, _TIMINGS = 5000, 3

# From a number of nodes to a native model, and the code that makes it.
_Maker: TypeAlias = Callable[[int], tuple[Any, Recipe]]


@dataclass
class ByNodes:
    """``methods`` holds the arguments of ``prune`` that make each pruning method, by label."""

    methods: Mapping[str, Mapping[str, Any]]
    sizes: list[int]
    settings: Settings

    @property
    def n_steps(self) -> int:
        return (len(self.methods) + 3) * len(self.sizes)

    def run(self, fold: Fold, trials: Trials) -> None:
        adapter, rows = fold.adapter, fold.fitting
        # Rows that no method could use are an error, and not a table of failures.
        read_batch(adapter, *rows)
        X_test = read_batch(adapter, *fold.held_out, name="test").X
        trials.add((FULL, None), _measured(Trial(model=adapter.model), adapter, X_test))
        makers: dict[str, _Maker] = {
            COMPRESS: partial(self._by_verb, "compress", {}, adapter, rows),
            **{
                label: partial(self._by_verb, "prune", arguments, adapter, rows)
                for label, arguments in self.methods.items()
            },
            FIRST: partial(_first_members, adapter),
            RETRAINED: partial(self._retrained, adapter, rows),
        }
        jobs = {
            (label, n): partial(_make, makers[label], n) for label in makers for n in self.sizes
        }
        with warnings.catch_warnings():
            # Too small a model is warned of, but here the table says how much it loses.
            warnings.simplefilter("ignore", UserWarning)
            made = trials.run_each(jobs)
        # Predictions are timed one model at a time, once all the fitting is over.
        for key, trial in made.items():
            trials.add(key, trial if trial.error else _measured_or_failed(trial, X_test))

    def _by_verb(
        self, verb: str, arguments: Mapping[str, Any], adapter: Adapter, rows: Rows, max_nodes: int
    ) -> tuple[Any, Recipe]:
        options = {"max_nodes": max_nodes, **arguments, **self.settings.options(rows)}
        options["metric"] = self.settings.metric
        result = getattr(wk, verb)(adapter, rows.X, rows.y, **options, progress=False)
        return result.model, Recipe.of_verb(verb, options, labelled=rows.y is not None)

    def _retrained(self, adapter: Adapter, rows: Rows, max_nodes: int) -> tuple[Any, Recipe]:
        return Retrainer(adapter, rows, self.settings.metric, self.settings.seed).best(max_nodes)


def _first_members(adapter: Adapter, max_nodes: int) -> tuple[Any, Recipe]:
    totals = np.cumsum(adapter.member_costs)
    if not (count := int(np.searchsorted(totals, max_nodes, side="right"))):
        raise ValueError(f"The first member alone has {totals[0]:,} nodes.")
    return wk.keep(adapter, range(count)), Recipe.of_first(count)


def _make(maker: _Maker, max_nodes: int) -> Trial:
    start = perf_counter()
    model, recipe = maker(max_nodes)
    return Trial(figures={"fit_time": perf_counter() - start}, recipe=recipe, model=model)


def _measured_or_failed(trial: Trial, X_test: Any) -> Trial:
    try:
        return _measured(trial, adapt(trial.model), X_test)
    except Exception as error:
        return Trial(error=describe(error))


def _measured(trial: Trial, adapter: Adapter, X_test: Any) -> Trial:
    """The trial with its model's predictions, size and speed in place of the model."""
    predictions = np.asarray(adapter.predict(trial.model, X_test), dtype=float)
    if adapter.classes is not None:
        predictions = predictions.clip(0, 1)  # scikit-learn's metrics refuse a rounding past 1
    figures = {
        "members": adapter.n_members,
        "nodes": np.sum(adapter.member_costs),
        "bytes": adapter.saved_size(trial.model) or np.nan,
        "predict_time": _seconds_a_thousand_rows(adapter, trial.model, X_test),
        "fit_time": trial.figures.get("fit_time", 0.0),
    }
    return replace(trial, predictions=predictions, figures=figures, model=None)


def _seconds_a_thousand_rows(adapter: Adapter, model: Any, X_test: Any) -> float:
    which, seconds = np.arange(_TIMED_ROWS) % count_rows(X_test), []
    for _ in range(_TIMINGS):
        X = take_rows(X_test, which)  # anew, as a library may remember a container's predictions
        start = perf_counter()
        adapter.predict(model, X)
        seconds.append(perf_counter() - start)
    return min(seconds) * 1000 / _TIMED_ROWS
