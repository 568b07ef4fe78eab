"""What a weighter is asked to solve."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from weightkit._types import Array
from weightkit.weighters.support.moments import Moments


class Rows(NamedTuple):
    """Rows as floats. Read them, never write: they may be the caller's own arrays."""

    predictions: Array  # (n, n_members) or (n, n_members, n_outputs)
    target: Array  # (n,) or (n, n_outputs)
    weight: Array | None  # (n,), or (n, n_outputs) for a boosted classifier's curvature


class Problem:
    """Members' predictions and their target, reduced to matrices of members by members.

    :meth:`Weighter.fit` builds one and hands it to :meth:`Weighter.solve`.

    Attributes
    ----------
    n_members, n_outputs, n_rows : int
    member_names : list
    n_observations : float
        Rows times outputs. Sample weights count as repeated rows; weights that sum to less than
        their effective number of rows (Kish's) are scaled up to it, so that weights normalised to
        sum to 1 do not read as a single observation.
    rows : (predictions, target, weight)
        For methods that need more than squared error. All the rows if they came in one piece;
        otherwise a uniform sample, which shows as ``len(rows.target) < n_rows``.
    """

    def __init__(
        self, moments: Moments, rows: Rows | Callable[[], Rows], member_names: Sequence[Hashable]
    ) -> None:
        total = float(moments.weight.sum())
        if total <= 0:
            raise ValueError("sample_weight is zero for every row.")
        if not np.isfinite(moments.scatter.diagonal()).all():
            raise ValueError("The predictions are too large to square; rescale them.")
        self._moments = moments
        self._weight_scale = max(1.0, total / moments.squared_weight)
        self._rows = rows
        self.member_names = list(member_names)
        self.n_members = len(self.member_names)
        self.n_outputs = len(moments.weight)
        self.n_rows = moments.n_rows
        self.n_observations = total * self._weight_scale

    @cached_property
    def rows(self) -> Rows:
        return self._rows() if callable(self._rows) else self._rows

    @property
    def _output_shape(self) -> tuple[int, ...]:
        if self.n_outputs > 1:
            return (self.n_outputs,)
        return () if callable(self._rows) else self._rows.target.shape[1:]

    @cached_property
    def gram(self) -> Array:
        """Gram matrix ``G`` of the errors ``P - y``. On the simplex, ``|y - Pw|^2 = w'Gw``."""
        moments = self._moments
        bias = moments.mean[:, :-1] * np.sqrt(moments.weight)[:, None]
        gram: Array = bias.T @ bias
        gram += moments.scatter[:-1, :-1]
        gram *= self._weight_scale
        return gram

    def normal_equations(self) -> tuple[Array, Array, float]:
        """``P'P``, ``P'y`` and ``y'y``, centred by output: least squares with an intercept."""
        scatter = self._moments.scatter * self._weight_scale
        target = float(scatter[-1, -1])
        cross = scatter[:-1, -1]
        members = scatter[:-1, :-1] + cross[:, None]
        members += cross + target
        return members, cross + target, target

    def best_intercept(self, weights: Array) -> float | Array:
        """The intercept that leaves ``weights`` with no mean error; one per output."""
        intercept = self._moments.intercept_for(weights)
        return intercept if self._output_shape else float(intercept[0])
