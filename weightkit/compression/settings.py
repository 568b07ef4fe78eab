"""How far to trust the labels and how hard to shrink: where each dial starts, and how it turns."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from weightkit._types import Array
from weightkit.trees.losses import LogisticLoss, SoftmaxLoss, SquaredLoss


class Trust(NamedTuple):
    label_share: float  # of the goal on a real row; the rest is the model's output
    synthetic_weight: float  # of all synthetic rows, against as many real ones


# From the labels toward the model. An overfitted model is a poor teacher, and noisy labels are too.
TRUST_LADDER = (Trust(1, 0.1), Trust(1, 0.4), Trust(1, 1), Trust(0.5, 2), Trust(0.2, 5))
MODEL_ONLY, LABELS_ONLY = Trust(0, 4), Trust(1, 0)
_SHARPNESS_LADDER = (0.5, 0.7, 1.0)
_RIDGE_FACTOR = 3.0
# First ridges. The squared loss has a curvature of 1 a row; a class has a quarter at most.
_RIDGE_FOR_VALUES, _RIDGE_FOR_TWO_CLASSES, _RIDGE_FOR_MANY = 20.0, 12.0, 4.0
# The model's own output has no noise to shrink away.
_RIDGE_SHARE_WITHOUT_LABELS = 0.25
# On rows that it has not seen, a calibrated model's log loss equals its entropy.
_LEARNT_BY_HEART = 0.8


@dataclass(frozen=True)
class Settings:
    """
    Attributes
    ----------
    ridge : float
        On each node's step from its parent, with a real row's weight as 1.
    sharpness : float
        A factor on a classifier's margins. One that has learnt its rows by heart is too sure.
    """

    trust: Trust
    ridge: float
    sharpness: float = 1.0

    @classmethod
    def first(
        cls, loss: SquaredLoss, model_raw: Array, labels: Array | None, labels_only: bool
    ) -> "Settings":
        of_classes, mean = isinstance(loss, LogisticLoss), loss.mean(model_raw)
        ridge = _RIDGE_FOR_VALUES * float(loss.curvature(mean).mean())
        if of_classes:
            ridge = _RIDGE_FOR_MANY if isinstance(loss, SoftmaxLoss) else _RIDGE_FOR_TWO_CLASSES
        if labels is None:
            return cls(MODEL_ONLY, ridge * _RIDGE_SHARE_WITHOUT_LABELS)
        if labels_only:
            return cls(LABELS_ONLY, ridge)
        if not of_classes:
            return cls(TRUST_LADDER[2], ridge)
        entropy = loss.value(model_raw, mean).sum()
        too_sure = loss.value(model_raw, labels).sum() < _LEARNT_BY_HEART * entropy
        return cls(TRUST_LADDER[2], ridge, _SHARPNESS_LADDER[1] if too_sure else 1.0)

    def dials(self, loss: SquaredLoss) -> list[list["Settings"]]:
        """For each dial that may turn, the settings one notch either way."""
        ridges = (self.ridge * _RIDGE_FACTOR, self.ridge / _RIDGE_FACTOR)
        dials = [[replace(self, ridge=ridge) for ridge in ridges]]
        if self.trust in TRUST_LADDER:
            beside = _beside(TRUST_LADDER.index(self.trust), len(TRUST_LADDER))
            dials.append([replace(self, trust=TRUST_LADDER[at]) for at in beside])
            if isinstance(loss, LogisticLoss):
                beside = _beside(_SHARPNESS_LADDER.index(self.sharpness), len(_SHARPNESS_LADDER))
                dials.append([replace(self, sharpness=_SHARPNESS_LADDER[at]) for at in beside])
        return dials


def _beside(position: int, count: int) -> list[int]:
    return [at for at in (position - 1, position + 1) if 0 <= at < count]


def gain_in_errors(before: Array, after: Array, weight: Array) -> float:
    """The fall in the mean of paired losses, in standard errors."""
    gains = before - after
    mean = np.average(gains, weights=weight)
    error = np.linalg.norm(weight * (gains - mean)) / weight.sum()
    return float(mean / error) if error > 0 else float(np.sign(mean))
