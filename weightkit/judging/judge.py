"""Scoring candidates on one set of rows without building them."""

from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.judging.batch import Batch
from weightkit.judging.metrics import Metric
from weightkit.pruning.candidate import Candidate
from weightkit.pruning.members import MemberTable


class Judge:
    """Rows, what the members say on them, and a metric."""

    def __init__(self, batch: Batch, table: MemberTable, metric: Any) -> None:
        self.batch, self._table, self._adapter = batch, table, table.adapter
        own = self.predict(Candidate.whole(self._adapter))
        self.metric = Metric(metric, self._adapter, batch, own)
        try:
            self.original_loss = self.metric(own)
        except (ValueError, AttributeError) as error:
            if metric is None:
                raise
            name, task = self.metric.name, self._adapter.task
            raise ValueError(f"{name} cannot score this {task} model: {error}") from error
        self._own = own

    def predict(self, candidate: Candidate) -> Array:
        """On the scale that is scored: a model that we cannot score keeps its raw one."""
        if self._adapter.task == "raw":
            return self._table.raw(candidate)
        predictions = self._table.predict(candidate)
        # Rounding can take a mixture of probabilities past 1, which scikit-learn's metrics refuse.
        return predictions if self._adapter.classes is None else predictions.clip(0, 1)

    def loss(self, candidate: Candidate) -> float:
        predictions = self.predict(candidate)
        try:
            return self.metric(predictions)
        except ValueError:
            # The metric could score the original, so these are outside its domain: a negative
            # prediction under a deviance, say.
            return np.inf

    def loss_of_model(self, model: Any, candidate: Candidate) -> float:
        """By the library's own predictions, whose rounding may break a tie the other way."""
        if self._adapter.task == "raw":
            return self.loss(candidate)
        predictions = np.asarray(self._adapter.predict(model, self.batch.X), dtype=float)
        return self.metric(predictions.reshape(self._own.shape))

    def limit(self, tolerance: float) -> float:
        """The greatest loss within ``tolerance`` of the original's."""
        if not self.metric.against_labels and self.original_loss == 0:
            # The original matches itself exactly, so the yardstick is how much its output varies.
            constant = np.broadcast_to(self._own.mean(axis=0), self._own.shape)
            return tolerance * self.metric(constant)
        return self.original_loss + tolerance * abs(self.original_loss)
