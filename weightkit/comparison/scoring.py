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
from weightkit.comparison.verdict import standings
from weightkit.judging.batch import Batch
from weightkit.judging.metrics import Metric

_JACKKNIFE_BLOCKS = 40
_COLUMNS = [
    *("size", "members", "nodes", "loss", "change", "change_se", "l1_error"),
    *("bytes", "predict_time", "fit_time", "error"),
]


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
        self._base = self._metric.shown(self._metric.original_loss)
        keys = sorted(trials, key=lambda key: key[0] != reference)
        figures, spreads = zip(*(self._row(trials[key]) for key in keys), strict=True)
        table = pd.DataFrame(figures, pd.Index([method for method, _ in keys], name="method"))
        table["size"] = pd.array([size for _, size in keys], "Int64")

        def relative_error(row: int, baseline: int) -> float:
            if spreads[row] is None or spreads[baseline] is None:
                return np.nan
            paired = self._jackknife if self._given else self._delta
            return paired(spreads[row], spreads[baseline])

        def difference_error(row: int, baseline: int) -> float:
            return relative_error(row, baseline) * abs(float(table["loss"].iloc[baseline]))

        table["change"] = (table["loss"] - self._base) / (abs(self._base) or np.nan)
        table["change_se"] = [relative_error(row, 0) for row in range(len(table))]
        table = table[[name for name in _COLUMNS if name in table]]
        if not self._metric.against_labels:
            rows += ", against the full model's own output"
        higher_is_better = self._metric.higher_is_better
        return Comparison(
            table,
            self._metric.name,
            higher_is_better,
            reference,
            rows,
            standings=standings(table, reference, higher_is_better, difference_error),
            _recipes=tuple(trials[key][-1].recipe for key in keys),
        )

    def _row(self, trials: list[Trial]) -> tuple[dict[str, Any], Array | None]:
        """A row's figures, and the losses from which its standard errors follow."""
        # A method that failed on any fold gets no score: the rest would not pair with the others'.
        if error := next((trial.error for trial in trials if trial.error), ""):
            return {"error": error}, None
        try:
            predictions = _joined(trials).reshape(self._full.shape)
            loss = self._metric.shown(self._metric(predictions))
        except ValueError as failure:
            return {"error": describe(failure)}, None
        row = {**pd.DataFrame([trial.figures for trial in trials]).mean(), "loss": loss}
        return row | {"error": ""}, self._partial_losses(predictions)

    def _partial_losses(self, predictions: Array) -> Array | None:
        """Each unit's summed loss; or, for a given metric, its value without each block of rows."""
        if self._units.max() == 0:
            return None
        if not self._given:
            weight = 1.0 if self._batch.weight is None else self._batch.weight
            return np.bincount(self._units, self._metric.row_losses(predictions) * weight)
        try:
            return np.array([metric(predictions[kept]) for kept, metric in self._without_blocks])
        except (ValueError, ZeroDivisionError):  # too few rows for the metric
            return None

    def _delta(self, losses: Array, baseline: Array) -> float:
        """The default metrics are means over rows, so their ratio's error has a closed form."""
        if not baseline.any():
            return np.nan
        ratio = losses.sum() / baseline.sum()
        influence = (losses - ratio * baseline) / baseline.sum()
        spread = influence.std(ddof=1) * np.sqrt(len(influence))
        is_root = self._metric.name == "RMSE" and ratio > 0
        return float(spread / (2 * np.sqrt(ratio)) if is_root else spread)

    @staticmethod
    def _jackknife(losses: Array, baseline: Array) -> float:
        if not baseline.all():
            return np.nan
        return float(np.std((losses - baseline) / np.abs(baseline)) * np.sqrt(len(losses) - 1))

    @cached_property
    def _without_blocks(self) -> list[tuple[Array, Metric]]:
        """The rows that remain as each block is left out, with the metric on them."""
        shuffled = np.random.default_rng(0).permutation(self._units.max() + 1)
        block = shuffled[self._units] % _JACKKNIFE_BLOCKS
        return [
            (kept, self._metric.on_rows(kept))
            for kept in (np.flatnonzero(block != left_out) for left_out in np.unique(block))
        ]


def _joined(trials: list[Trial]) -> Array:
    return np.concatenate([trial.predictions for trial in trials if trial.predictions is not None])
