"""Rules that learn nothing: the mean, the trimmed mean and the median of those who answered."""

from abc import abstractmethod

import numpy as np

from weightkit_panel.data.history import Array, renormalise
from weightkit_panel.rules.base import BaseRule
from weightkit_panel.rules.timeline import Timeline

_TRIMMED_SHARE = 0.1


class Average(BaseRule):
    description = "The mean of all who answered."
    learns = False

    def replay(self, timeline: Timeline) -> Array:
        return timeline.normalised(np.ones(timeline.eligible.shape))


class _MiddleMean(Average):
    has_fixed_weights = False

    @abstractmethod
    def n_dropped(self, n_answers: Array) -> Array:
        """How many forecasts to leave out at each end."""

    def shares(self, forecasts: Array, weights: Array) -> tuple[Array, Array]:
        shares, fallback = renormalise(forecasts, weights)
        counted = shares > 0
        order = np.argsort(np.where(counted, forecasts, np.inf), axis=1, kind="stable")
        rank, n_answers = np.argsort(order, axis=1), counted.sum(axis=1, keepdims=True)
        dropped = self.n_dropped(n_answers)
        middle = (rank >= dropped) & (rank < n_answers - dropped)
        return middle / np.where(n_answers > 0, n_answers - 2 * dropped, np.nan), fallback


class Median(_MiddleMean):
    description = "The middle forecast, or the mean of the middle two."

    def n_dropped(self, n_answers: Array) -> Array:
        return np.asarray(np.maximum(n_answers - 1, 0) // 2)


class TrimmedMean(_MiddleMean):
    description = (
        "The mean without the highest and the lowest tenth of the forecasts, and without at least "
        "one at each end if there are three or more."
    )

    def n_dropped(self, n_answers: Array) -> Array:
        return np.asarray(np.maximum((_TRIMMED_SHARE * n_answers).astype(int), n_answers >= 3))
