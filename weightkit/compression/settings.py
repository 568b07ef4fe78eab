"""How far to trust the labels and how hard to shrink: where each dial starts, and how it turns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from weightkit._types import Array
from weightkit.trees.losses import LogisticLoss, SoftmaxLoss, SquaredLoss

Rung = TypeVar("Rung")


class Trust(NamedTuple):
    label_share: float  # of the goal on a real row; the rest is the model's output
    synthetic_weight: float  # of all synthetic rows, against as many real ones

    @property
    def model_share(self) -> float:
        return 1 - self.label_share / (1 + self.synthetic_weight)


# From the labels toward the model. An overfitted model is a poor teacher, and noisy labels are too.
TRUST_LADDER = (Trust(1, 0.1), Trust(1, 0.4), Trust(1, 1), Trust(0.5, 2), Trust(0.2, 5))
MODEL_ONLY, LABELS_ONLY = Trust(0, 4), Trust(1, 0)
_SHARPNESS_LADDER = (0.5, 0.7, 1.0)
_RIDGE_FACTOR = 3.0
# First ridges. The squared loss has a curvature of 1 a row; a class has a quarter at most.
_RIDGE_FOR_VALUES, _RIDGE_FOR_TWO_CLASSES, _RIDGE_FOR_MANY = 20.0, 12.0, 4.0
# The model's own output has no noise to shrink away.
_RIDGE_SHARE_WITHOUT_LABELS = 0.25
# Closer copying is flattered twice: the original may have seen the held-out rows, and a weaker
# ridge gains at once what it loses later, in the splits that it chooses.
_TO_GROW_BOLDER, _TO_GROW_CAUTIOUS, _TO_DOUBT_THE_MODEL = 3.5, 1.0, 0.0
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

    def cautious(self) -> "Settings":
        """With the least trust in the model that still learns from it."""
        return replace(self, trust=TRUST_LADDER[0]) if self.trust in TRUST_LADDER else self

    def evidence_for(self, other: "Settings", seen: bool) -> float:
        """The gain on held-out rows, in standard errors, that a change to ``other`` must show."""
        bolder = (
            other.ridge < self.ridge
            or other.sharpness > self.sharpness
            or other.trust.synthetic_weight > self.trust.synthetic_weight
        )
        if bolder:
            return _TO_GROW_BOLDER
        return _TO_DOUBT_THE_MODEL if seen and other.trust != self.trust else _TO_GROW_CAUTIOUS

    def shrunk_toward(self, least_ridge: float) -> "Settings":
        """With the ridge raised half way to ``least_ridge``, by a notch at most."""
        factor = np.clip(np.sqrt(least_ridge / self.ridge), 1, _RIDGE_FACTOR)
        return replace(self, ridge=float(self.ridge * factor))

    def one_notch_away(self, loss: SquaredLoss, least_ridge: float, seen: bool) -> list["Settings"]:
        """The settings to try next. ``seen`` rows cannot vouch for the model's margins."""
        found = [replace(self, ridge=self.ridge * _RIDGE_FACTOR)]
        if (weaker := self.ridge / _RIDGE_FACTOR) >= least_ridge:
            found.append(replace(self, ridge=weaker))
        if self.trust not in TRUST_LADDER:
            return found
        found += [replace(self, trust=trust) for trust in _beside(self.trust, TRUST_LADDER)]
        if isinstance(loss, LogisticLoss):
            factors = _beside(self.sharpness, _SHARPNESS_LADDER)
            found += [
                replace(self, sharpness=each)
                for each in factors
                if each < self.sharpness or not seen
            ]
        return found


def _beside(rung: Rung, ladder: Sequence[Rung]) -> list[Rung]:
    position = ladder.index(rung)
    return [each for at, each in enumerate(ladder) if abs(at - position) == 1]


def gain_in_errors(before: Array, after: Array, weight: Array) -> float:
    """The fall in the mean of paired losses, in standard errors."""
    gains = before - after
    mean = np.average(gains, weights=weight)
    error = np.linalg.norm(weight * (gains - mean)) / weight.sum()
    return float(mean / error) if error > 0 else float(np.sign(mean))
