"""A user's own loss of the weights."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from weightkit._types import Array

_PILOT_STEPS = 12
# Under the default prior a member costs 5 to 10 in log probability, so it must close about 1% of
# the gap between a typical member and a good combination.
_LOG_PROBABILITY_OF_GAP = 1000


@dataclass(frozen=True)
class Objective:
    """Calls the loss on a copy of the weights, and checks what comes back."""

    loss: Callable[[Array], Any]
    names: list[Hashable]

    def __call__(self, weights: Array) -> float:
        result = self.loss(weights.copy())
        try:
            value = float(result)
        except (TypeError, ValueError):
            raise ValueError(f"loss must return one number; got {result!r}.") from None
        if not value > -np.inf:
            raise ValueError(f"loss returned {value} for the weights {weights}.")
        return value

    def greedy_bags(self) -> Iterator[tuple[Array, Array]]:
        """Grow a bag, with replacement. Yields its weights and the loss of each option it had."""
        counts = np.zeros(len(self.names))
        while True:
            losses = np.empty(len(counts))
            for member in range(len(counts)):
                counts[member] += 1
                losses[member] = self(counts / counts.sum())
                counts[member] -= 1
            # While every option is forbidden, spreading out is the likeliest way to an allowed one.
            counts[np.argmin(losses if np.isfinite(losses).any() else counts)] += 1
            yield counts / counts.sum(), losses

    def natural_rate(self) -> float:
        """A learning rate that does not depend on the loss's units or origin."""
        rounds = [losses for _, losses in islice(self.greedy_bags(), _PILOT_STEPS)]
        rounds.append(np.array([self(np.full(len(self.names), 1 / len(self.names)))]))
        rounds = [losses[np.isfinite(losses)] for losses in rounds if np.isfinite(losses).any()]
        if not rounds:
            raise ValueError("loss was infinite for all weights tried; set a learning_rate.")
        seen = np.concatenate(rounds)
        for gap in (np.median(rounds[0]) - seen.min(), np.ptp(seen)):
            if gap > 1e-12 * np.abs(seen).max():
                return float(_LOG_PROBABILITY_OF_GAP / gap)
        return 1.0
