"""What the two-step methods share: a regression selects, and the selected share equally."""

from typing import NamedTuple

import numpy as np

from weightkit._types import Array
from weightkit._warnings import warn
from weightkit.weighters.support.problem import Problem
from weightkit.weighters.support.solvers import gram_root


class Regression(NamedTuple):
    """``y`` on ``P``, both measured from the mean of ``y`` and in units of ``scale``.

    It has no intercept, since the final average has none: a member's bias must count against it.
    """

    gram: Array  # P'P / n
    cross: Array  # P'y / n
    target: float  # y'y / n
    scale: float

    @classmethod
    def of(cls, problem: Problem) -> "Regression":
        _, cross, target = problem.normal_equations()
        gram = problem.gram + cross[:, None] + (cross - target)
        # The mean of a constant y can be off by a rounding error, which must not become the unit.
        spread = float(np.median(gram.diagonal()))
        if target <= 1e-24 * spread:
            cross, target = np.zeros_like(cross), 0.0
        unit = target or spread or 1.0
        return cls(gram / unit, cross / unit, target / unit, (unit / problem.n_observations) ** 0.5)

    def root(self) -> tuple[Array, Array]:
        """As few rows ``X, y`` as give the same ``X'X``, ``X'y`` and ``y'y``."""
        joint = np.block([[self.gram, self.cross[:, None]], [self.cross, self.target]])
        rows = gram_root(joint)
        return np.ascontiguousarray(rows[:, :-1]), rows[:, -1].copy()


def share_equally(selected: Array, method: str) -> Array:
    if not selected.any():
        warn(f"{method} selected no member, so all get equal weights.")
        selected = ~selected
    weights: Array = selected / selected.sum()
    return weights
