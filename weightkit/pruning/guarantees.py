"""What a tree model promises for any input, and a pruned one must keep."""

from functools import cached_property

import numpy as np

from weightkit._types import Array
from weightkit.adapters.trees import Tree, TreeAdapter
from weightkit.pruning.members import trees_of
from weightkit.pruning.subset import Subset
from weightkit.trees.constraints import LeafLimits
from weightkit.trees.monotone import directions_of, ordered_leaves


class Guarantees:
    """Monotone directions, and the range of a forest's output."""

    def __init__(self, adapter: TreeAdapter) -> None:
        self._adapter = adapter

    @cached_property
    def directions(self) -> Array | None:
        # The probabilities of a leaf add up to 1, so they cannot all move one way.
        return None if self._adapter.simplex_only else directions_of(self._adapter)

    @cached_property
    def output_range(self) -> tuple[Array, Array] | None:
        """By output, the least and greatest leaf of a forest, between which its average lies."""
        adapter = self._adapter
        if adapter.kind != "mean" or adapter.simplex_only or adapter.link != "identity":
            return None
        extremes = np.array([_extremes(tree, adapter.n_outputs) for tree in adapter.trees])
        return np.nanmin(extremes[:, 0], axis=0), np.nanmax(extremes[:, 1], axis=0)

    def check_signs(self, subset: Subset) -> None:
        if (subset.weights < 0).any() and self.directions is not None:
            raise ValueError(
                "Every tree of this model is monotone in some feature, and negative "
                "weights would break that. Use another, such as 'forward'."
            )

    def keeps_range(self, subset: Subset) -> bool:
        """Whether a subset with unchanged leaves stays in the range for every input."""
        if self.output_range is None:
            return True
        adapter, weight_of = self._adapter, dict(zip(subset.kept, subset.weights, strict=True))
        trees = [adapter.trees[index] for index in trees_of(adapter, subset.kept)]
        shares = [weight_of[tree.member] * _extremes(tree, adapter.n_outputs) for tree in trees]
        low, high = (
            np.nansum(np.sort(shares, axis=1), axis=0) + subset.intercept - adapter.intercept
        )
        least, most = self.output_range
        rounding = 1e-12 * (most - least)
        return bool((low >= least - rounding).all() and (high <= most + rounding).all())

    def limits(self, subset: Subset) -> list[LeafLimits]:
        """For each tree of a subset, what its weighted leaves must obey."""
        adapter, limits = self._adapter, []
        share_of = dict(zip(subset.kept, subset.weights / subset.weights.sum(), strict=True))
        for index in trees_of(adapter, subset.kept):
            tree, pairs = adapter.trees[index], np.empty((0, 2), int)
            if self.directions is not None and adapter.split_trees is not None:
                pairs = ordered_leaves(adapter.split_trees[index], self.directions)
            bounds = np.array([[-np.inf], [np.inf]]).repeat(adapter.n_outputs, axis=1)
            if self.output_range is not None:
                shift = np.subtract(subset.intercept, adapter.intercept)
                bounds = (np.array(self.output_range) - shift) * share_of[tree.member]
            least, most = bounds[:, tree.output : tree.output + tree.values[0].size]
            limits.append(LeafLimits(pairs, least, most))
        return limits


def _extremes(tree: Tree, n_outputs: int) -> Array:
    """A tree's least and greatest leaf for each output; NaN for outputs that it does not serve."""
    is_leaf = np.ones(len(tree.parents), bool)
    is_leaf[tree.parents[tree.parents >= 0]] = False
    leaves = tree.values[is_leaf].reshape(is_leaf.sum(), -1)
    extremes = np.full((2, n_outputs), np.nan)
    extremes[:, tree.output : tree.output + leaves.shape[1]] = (
        leaves.min(axis=0),
        leaves.max(axis=0),
    )
    return extremes
