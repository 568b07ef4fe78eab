"""Telling whether a table is the one that a forest was trained on, in the same order."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from weightkit_sklearn._base import Array

# A wrong table can match the leaf counts of one small tree by chance, but not of this many.
_TREES_TO_VERIFY = 4
_LEAVES_TO_VERIFY = 64


def reproduces_leaves(
    estimators: Sequence[Any],
    draws: Iterable[Array],
    apply: Callable[[int], Array],
    row_weights: Array | None,
) -> bool:
    """Whether the rows that the first few trees drew fill their leaves as they did in training."""
    n_leaves = 0
    for index, (estimator, drawn) in enumerate(zip(estimators, draws, strict=True)):
        if index >= _TREES_TO_VERIFY and n_leaves >= _LEAVES_TO_VERIFY:
            break
        if not _fills_leaves(estimator.tree_, apply(index), drawn, row_weights):
            return False
        n_leaves += estimator.tree_.n_leaves
    return True


def _fills_leaves(tree: Any, landed: Array, drawn: Array, row_weights: Array | None) -> bool:
    is_leaf = tree.children_left < 0

    def matches(recorded: Array, rows: Array, weights: Array | None = None) -> bool:
        found = np.bincount(landed[rows], weights, tree.node_count)
        return np.allclose(found[is_leaf], recorded[is_leaf], rtol=1e-6, atol=0)

    if row_weights is None:
        # A row drawn twice counts once if the tree was given weights, and twice if given the draw.
        counted = drawn if tree.n_node_samples[0] == len(drawn) else np.unique(drawn)
        return matches(tree.n_node_samples, counted)
    # Row weights either steer the draw or are passed on to the tree.
    mass = tree.weighted_n_node_samples
    return matches(mass, drawn) or matches(mass, drawn, row_weights[drawn])
