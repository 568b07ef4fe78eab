"""The contract for ensembles of trees with constant leaves."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.adapters.base import Adapter


@dataclass(frozen=True)
class Tree:
    """One tree of an ensemble. Its nodes may be numbered in any order.

    Attributes
    ----------
    member : int
        The member that the tree belongs to. A multiclass boosting round has a tree per class.
    values : ndarray of shape (n_nodes,) or (n_nodes, n_outputs)
        What each leaf adds to its member's prediction. Inner nodes' entries are ignored.
    parents : ndarray of shape (n_nodes,)
        Each node's parent; -1 for the root.
    output : int, default=0
        The output that a tree with one value a node adds to.
    """

    member: int
    values: Array
    parents: Array
    output: int = 0


class TreeAdapter(Adapter):
    """An adapter that exposes leaves, which lets ``prune`` refit them.

    A subclass implements :attr:`n_members`, :attr:`trees`, :meth:`leaf_indices` and
    :meth:`rebuild_leaves`; member predictions, costs and :meth:`rebuild` follow from those.
    """

    @property
    @abstractmethod
    def trees(self) -> Sequence[Tree]:
        """Every tree, ordered by member. It is read often, so cache it."""

    @abstractmethod
    def leaf_indices(self, X: Any) -> Array:
        """The node where each row lands in each tree: integers, ``(n_samples, n_trees)``."""

    @abstractmethod
    def rebuild_leaves(self, kept: Array, values: Sequence[Array], intercept: float | Array) -> Any:
        """A new model of the members ``kept``, with new leaves.

        ``values`` holds an array for each tree of those members, in the order and shapes of
        :attr:`trees`. They include the weights: the new raw prediction is ``intercept`` plus the
        plain sum of each tree's value, for a mean as for a sum.
        """

    @cached_property
    def n_outputs(self) -> int:
        """The width of a raw prediction; with 1, member predictions have no output axis."""
        return max(
            tree.output + 1 if tree.values.ndim == 1 else tree.values.shape[1]
            for tree in self.trees
        )

    @property
    def member_costs(self) -> Array:
        members = [tree.member for tree in self.trees]
        sizes = [len(tree.values) for tree in self.trees]
        return np.bincount(members, sizes, self.n_members).astype(int)

    def member_predictions(self, X: Any) -> Array:
        return predictions_at(self, self.leaf_indices(X).T)

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        weight_of = dict(zip(np.asarray(kept).tolist(), weights, strict=True))
        values = [
            tree.values * weight_of[tree.member] for tree in self.trees if tree.member in weight_of
        ]
        return self.rebuild_leaves(np.asarray(kept), values, intercept)


def predictions_at(adapter: TreeAdapter, leaves: Array) -> Array:
    """Member predictions from leaves of shape ``(n_trees, n_samples)``."""
    predictions = np.zeros((adapter.n_members, leaves.shape[1], adapter.n_outputs))
    for tree, landed in zip(adapter.trees, leaves, strict=True):
        outputs = tree.output if tree.values.ndim == 1 else slice(None)
        predictions[tree.member, :, outputs] += tree.values.take(landed, axis=0)
    by_row = predictions.transpose(1, 0, 2)
    return by_row[:, :, 0] if adapter.n_outputs == 1 else by_row
