"""A pruned model before it is built."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.adapters.trees import TreeAdapter
from weightkit.weighters.base import Weighter

Target: TypeAlias = Literal["labels", "model"]


@dataclass(frozen=True)
class Candidate:
    kept: Array
    weights: Array
    intercept: float | Array
    target: Target = "model"
    weighter: Weighter | None = None
    # After a refit: new values for each kept tree, weights included, and the penalty used.
    leaves: Sequence[Array] | None = None
    ridge: float | None = None
    leaf_aware: bool = False

    @classmethod
    def first(cls, adapter: Adapter, count: int) -> "Candidate":
        """The model cut off after ``count`` members."""
        weights = np.array(adapter.weights, dtype=float)
        share = weights[:count].sum() / weights.sum()
        scale = 1 / share if adapter.kind == "mean" and share > 0 else 1.0
        return cls(np.arange(len(weights))[:count], weights[:count] * scale, adapter.intercept)

    @classmethod
    def whole(cls, adapter: Adapter) -> "Candidate":
        return cls.first(adapter, adapter.n_members)

    def build(self, adapter: Adapter) -> Any:
        # Copies, so that the new model shares nothing with the result that describes it.
        if self.leaves is None:
            return adapter.rebuild(self.kept.copy(), self.weights.copy(), self.intercept)
        assert isinstance(adapter, TreeAdapter)
        return adapter.rebuild_leaves(self.kept.copy(), self.leaves, self.intercept)

    def leaf_values(self, adapter: TreeAdapter) -> Sequence[Array]:
        if self.leaves is not None:
            return self.leaves
        weight_of = dict(zip(self.kept.tolist(), self.weights, strict=True))
        trees = (adapter.trees[index] for index in trees_of(adapter, self.kept))
        return [tree.values * weight_of[tree.member] for tree in trees]


def trees_of(adapter: TreeAdapter, members: Array) -> Array:
    """The positions in ``adapter.trees`` of these members' trees."""
    return np.flatnonzero(np.isin([tree.member for tree in adapter.trees], members))


def as_intercept(per_output: Array) -> float | Array:
    return float(per_output[0]) if len(per_output) == 1 else per_output
