"""The contract for ensembles of trees with constant leaves."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.adapters.splits import SplitTree, TreeFormat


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

    The rest is optional. :attr:`split_trees` and :meth:`split_features` show the splits, from which
    monotone directions are found. With :attr:`tree_format`, :meth:`write_trees` and
    :meth:`raw_predictions` as well, ``compress`` can write new trees.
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

    @property
    def split_trees(self) -> Sequence[SplitTree] | None:
        """:attr:`trees` with their splits: the same order, node numbers and values. Cache it.

        None if the splits cannot be told in that form.
        """
        return None

    def split_features(self, X: Any) -> Any:
        """``X`` as the trees compare it: floats of shape ``(n_samples, n_split_features)``.

        Values are rounded as the library rounds them, and whatever it takes for missing is NaN. A
        category is its code, from 0; an unknown one is -1, or NaN if it is taken for missing.
        Return a SciPy sparse matrix only where an absent entry is a zero. The columns need not
        be those of ``X``: one that no tree uses may be left out.
        """
        raise NotImplementedError

    @property
    def monotone(self) -> Array | None:
        """The declared direction (-1, 0 or 1) of each split feature; None if there is none.

        For a forest of class probabilities, it is the direction of the last class.
        """
        return None

    @property
    def tree_format(self) -> TreeFormat | None:
        """What :meth:`write_trees` can store; None if this model cannot be rewritten."""
        return None

    def write_trees(self, trees: Sequence[SplitTree], intercept: float | Array) -> Any:
        """A new model whose raw prediction is ``intercept`` plus the plain sum of ``trees``.

        The trees obey :attr:`tree_format`, and come round by round, each round in the order of its
        outputs. A tree may be a single leaf. Its nodes are numbered level by level from the root,
        left before right. Every node has a positive whole ``cover``, the sum of its children's, and
        an inner node's value is their mean by cover. Thresholds are finite and exact in single
        precision wherever the features are. A categorical split sends missing values right. Under
        :attr:`simplex_only`, each leaf is a probability vector divided by the number of trees.
        """
        raise NotImplementedError

    def raw_predictions(self, model: Any, features: Array) -> Array:
        """The library's own raw prediction by ``model``, the original or a rewritten one.

        ``features`` is a dense array like those of :meth:`split_features`. The code -1 stands for a
        category that the model has never seen. The shape is ``(n_samples[, n_outputs])``. It is
        asked about tens of thousands of rows, so it should be quick.
        """
        raise NotImplementedError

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
