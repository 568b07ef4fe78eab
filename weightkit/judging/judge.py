"""Scoring candidates on one set of rows without building them."""

from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.judging.batch import Batch
from weightkit.judging.candidate import Candidate, scored_output
from weightkit.judging.metrics import Metric


class Judge:
    """Rows, a metric, and the original that candidates are held to.

    ``held_out`` says that the rows are validation rows, whose loss is evidence of accuracy.
    """

    def __init__(
        self,
        adapter: Adapter,
        batch: Batch,
        original: Candidate,
        metric: Any = None,
        *,
        held_out: bool = False,
    ) -> None:
        self.adapter, self.batch, self.original, self.held_out = adapter, batch, original, held_out
        self.metric = Metric(metric, adapter, batch, self.predict(original))
        self.original_loss = self.metric.original_loss

    def predict(self, candidate: Candidate) -> Array:
        return scored_output(self.adapter, candidate, self.batch)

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
        if self.adapter.task == "raw":
            return self.loss(candidate)
        predictions = np.asarray(self.adapter.predict(model, self.batch.X), dtype=float)
        return self.metric(predictions.reshape(self.metric.model_output.shape))

    def limit(self, tolerance: float) -> float:
        """The greatest loss within ``tolerance`` of the original's."""
        return self.original_loss + tolerance * abs(self.metric(self.metric.yardstick))

    def accepts(self, candidate: Candidate, tolerance: float) -> bool:
        return self.loss(candidate) <= self.limit(tolerance)
