"""The rows that the new trees learn from: the user's, and synthetic ones labelled by the model."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from weightkit._types import Array
from weightkit.compression.coding import Coding
from weightkit.compression.ensemble import Task
from weightkit.compression.kernels.splits import CATEGORY_SET, MISSING_RIGHT, THRESHOLD
from weightkit.compression.settings import Settings
from weightkit.compression.splitter import Splitter
from weightkit.compression.threads import Threads

# Time goes with the rows, and more than these gained nothing.
LEAST_SYNTHETIC, _SYNTHETIC_PER_NODE, MOST_SYNTHETIC = 3000, 3, 24_000
_MORE_WITHOUT_LABELS = 3
# On pure noise, the best set of categories gains 1/pi of the dispersion for each category.
_CHANCE_GAIN = 1 / np.pi


@dataclass(frozen=True)
class Rows:
    """Binned rows. The outputs have shape ``(n_outputs, n_rows)`` and are on the search's scale."""

    bins: Array
    weight: Array
    model_raw: Array
    labels: Array | None = None

    def __len__(self) -> int:
        return len(self.bins)

    def take(self, rows: Array | slice) -> "Rows":
        labels = None if self.labels is None else self.labels[:, rows]
        return Rows(self.bins[rows], self.weight[rows], self.model_raw[:, rows], labels)

    def join(self, other: "Rows") -> "Rows":
        labels = (
            None
            if self.labels is None or other.labels is None
            else np.hstack([self.labels, other.labels])
        )
        weight, raw = np.r_[self.weight, other.weight], np.hstack([self.model_raw, other.model_raw])
        return Rows(np.vstack([self.bins, other.bins]), weight, raw, labels)


class SyntheticRows:
    """New rows, labelled only once they are asked for, since a small model needs few."""

    def __init__(self, label: Callable[[slice], Rows], count: int) -> None:
        self._label, self._count = label, count
        self._labelled: Rows | None = None

    def first(self, count: int) -> Rows:
        new = slice(len(self._labelled or ()), min(count, self._count))
        if new.start < new.stop:
            rows = self._label(new)
            self._labelled = rows if self._labelled is None else self._labelled.join(rows)
        assert self._labelled is not None
        return self._labelled.take(slice(count))


@dataclass(frozen=True)
class Lessons:
    coding: Coding
    real: Rows
    synthetic: SyntheticRows | None
    threads: Threads

    def with_rows(self, more: Rows) -> "Lessons":
        return replace(self, real=self.real.join(more))

    def task(self, settings: Settings, size: float, noise: float) -> Task:
        """What a model of ``size`` nodes learns from. ``noise`` is the residuals' dispersion."""
        extra = self._extra(size)
        bins = self.real.bins if extra is None else np.vstack([self.real.bins, extra.bins])
        rules = self.coding.rules
        # With no missing value to place, the other side need not be tried.
        complete = (bins < rules.n_bins - 1).all(axis=0) & (rules.kinds == THRESHOLD)
        rules = replace(rules, kinds=np.where(complete, MISSING_RIGHT, rules.kinds))
        choices = np.where(rules.kinds == CATEGORY_SET, np.maximum(rules.n_bins - 3, 0), 0)
        splitter = Splitter(bins, rules, choices * _CHANCE_GAIN * noise, self.threads)
        return self.reweighted(splitter, settings, size)

    def reweighted(self, splitter: Splitter, settings: Settings, size: float) -> Task:
        """The task on the rows of ``splitter`` under other settings."""
        real, extra = self.real, self._extra(size)
        goal, weight = self._model_goal(real, settings), real.weight
        if real.labels is not None:
            goal = goal + settings.trust.label_share * (real.labels - goal)
        if extra is not None:
            total = settings.trust.synthetic_weight * min(len(real), len(extra))
            weight = np.r_[weight, extra.weight * (total / extra.weight.sum())]
            goal = np.hstack([goal, self._model_goal(extra, settings)])
        # A fixed total weight lets the price of a node carry over from one task to the next.
        scale = len(real) / weight.sum()
        return Task(splitter, goal, weight * scale, settings.ridge * scale)

    def _extra(self, size: float) -> Rows | None:
        count = LEAST_SYNTHETIC
        while count < _SYNTHETIC_PER_NODE * size:
            count *= 2
        count *= 1 if self.real.labels is not None else _MORE_WITHOUT_LABELS
        return None if self.synthetic is None else self.synthetic.first(count)

    def _model_goal(self, rows: Rows, settings: Settings) -> Array:
        raw = rows.model_raw
        if settings.sharpness != 1:
            centre = self.coding.centre[:, None]
            raw = centre + settings.sharpness * (raw - centre)
        return self.coding.loss.mean(raw)
