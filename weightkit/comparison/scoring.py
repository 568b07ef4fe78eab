"""From the trials to the table: held-out losses, and their paired change against a reference."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.comparison.result import Comparison
from weightkit.comparison.trials import Key, Trial, describe
from weightkit.judging.batch import Batch
from weightkit.judging.metrics import Metric

_JACKKNIFE_BLOCKS = 40
_COLUMNS = ["size", "members", "nodes", "loss", "change", "change_se", "l1_error", "fit_time"]


class Scoreboard:
    """The test rows of all folds, end to end.

    Rows that share a ``unit`` (a group, or one row scored in several splits) count as one
    observation in the standard error.
    """

    def __init__(self, metric: Any, adapter: Adapter, batch: Batch, units: Array) -> None:
        self._given, self._adapter, self._batch = metric, adapter, batch
        self._units = np.unique(units, return_inverse=True)[1]

    def tabulate(self, trials: Mapping[Key, list[Trial]], reference: str, rows: str) -> Comparison:
        self._full = _joined(trials[reference, None])
        self._metric = Metric(self._given, self._adapter, self._batch, self._full)
        try:
            self._base = self._metric.shown(self._metric(self._full))
        except AttributeError as error:  # how a scorer says that it wants probabilities
            if self._adapter.classes is not None or "predict_proba" not in str(error):
                raise
            raise ValueError(
                f"The metric {self._metric.name} scores a classifier, but this is a regression."
            ) from error
        keys = sorted(trials, key=lambda key: key[0] != reference)
        records = [{"size": size, **self._row(trials[method, size])} for method, size in keys]
        table = pd.DataFrame(records, pd.Index([method for method, _ in keys], name="method"))
        table = table[[name for name in [*_COLUMNS, "error"] if name in table]]
        if not self._metric.against_labels:
            rows += ", against the full model's own output"
        return Comparison(
            table.astype({"size": "Int64"}),
            self._metric.name,
            self._metric.higher_is_better,
            reference,
            rows,
        )

    def _row(self, trials: list[Trial]) -> dict[str, Any]:
        # A method that failed on any fold gets no score: the rest would not pair with the others'.
        if error := next((trial.error for trial in trials if trial.error), ""):
            return {"error": error}
        predictions = _joined(trials)
        try:
            loss = self._metric.shown(self._metric(predictions))
        except ValueError as failure:
            return {"error": describe(failure)}
        row = {**pd.DataFrame([trial.figures for trial in trials]).mean(), "loss": loss}
        change, spread = np.nan, np.nan
        if self._base != 0:
            change = (loss - self._base) / abs(self._base)
            if self._units.max() > 0:
                spread = self._jackknife(predictions) if self._given else self._delta(predictions)
        return row | {"change": change, "change_se": spread, "error": ""}

    def _delta(self, predictions: Array) -> float:
        """The default metrics are means over rows, so their ratio's error has a closed form."""
        weight = np.ones(len(predictions)) if self._batch.weight is None else self._batch.weight
        own, full = (self._metric.row_losses(each) * weight for each in (predictions, self._full))
        ratio = own.sum() / full.sum()
        influence = np.bincount(self._units, own - ratio * full) / full.sum()
        spread = influence.std(ddof=1) * np.sqrt(len(influence))
        rooted = self._metric.name == "RMSE" and ratio > 0
        return float(spread / (2 * np.sqrt(ratio)) if rooted else spread)

    def _jackknife(self, predictions: Array) -> float:
        """For any metric: leave out one block of the rows at a time."""
        try:
            changes = [
                (metric(predictions[kept]) - base) / abs(base)
                for kept, metric, base in self._without_each_block
            ]
        except (ValueError, ZeroDivisionError):  # too few rows for the metric
            return np.nan
        return float(np.std(changes) * np.sqrt(len(changes) - 1))

    @cached_property
    def _without_each_block(self) -> list[tuple[Array, Metric, float]]:
        shuffled = np.random.default_rng(0).permutation(self._units.max() + 1)
        block, parts = shuffled[self._units] % _JACKKNIFE_BLOCKS, []
        for left_out in np.unique(block):
            kept = np.flatnonzero(block != left_out)
            metric = Metric(self._given, self._adapter, self._batch.take(kept), self._full[kept])
            parts.append((kept, metric, metric(self._full[kept])))
        return parts


def _joined(trials: list[Trial]) -> Array:
    return np.concatenate([trial.predictions for trial in trials if trial.predictions is not None])
