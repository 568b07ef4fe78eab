"""Sending rows down trees whose splits are known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from weightkit._compiling import kernel
from weightkit._types import Array
from weightkit.adapters.splits import SplitTree


class _Splits(NamedTuple):
    """A tree's splits in the types that the kernel takes."""

    children: Array  # (n_nodes, 2)
    feature: Array
    threshold: Array
    missing_left: Array
    category_row: Array  # the node's row of category_left; -1 at a numeric split
    category_left: Array  # (n_categorical_splits, n_codes)


def route(tree: SplitTree, features: Array) -> Array:
    """The leaf in which each row of the dense ``features`` lands."""
    leaves = np.empty(len(features), np.int32)
    root = int(np.argmin(tree.parents))
    _descend(*_splits_of(tree), root, np.ascontiguousarray(features, dtype=float), leaves)
    return leaves


def sum_of_trees(trees: Sequence[SplitTree], features: Array, n_outputs: int) -> Array:
    """The trees' summed values: shape ``(n_outputs, n_rows)``."""
    features = np.ascontiguousarray(features, dtype=float)
    total = np.zeros((n_outputs, len(features)))
    for tree in trees:
        outputs = tree.output if tree.values.ndim == 1 else slice(None)
        total[outputs] += tree.values.take(route(tree, features), axis=0).T
    return total


def _splits_of(tree: SplitTree) -> _Splits:
    n_codes = max((int(codes.max(initial=0)) + 1 for codes in tree.categories.values()), default=0)
    category_row = np.full(len(tree.left), -1, np.int32)
    category_left = np.zeros((len(tree.categories), n_codes), bool)
    for row, (node, codes) in enumerate(tree.categories.items()):
        category_row[node] = row
        category_left[row, codes.astype(int)] = True
    return _Splits(
        np.column_stack([tree.left, tree.right]).astype(np.int32),
        np.array(tree.feature, dtype=np.int32),
        np.array(tree.threshold, dtype=float),
        np.array(tree.missing_left, dtype=bool),
        category_row,
        category_left,
    )


@kernel()
def _descend(
    children: Array,
    feature: Array,
    threshold: Array,
    missing_left: Array,
    category_row: Array,
    category_left: Array,
    root: int,
    features: Array,
    leaves: Array,
) -> None:
    for row in range(len(features)):
        node = root
        while children[node, 0] >= 0:
            value = features[row, feature[node]]
            if np.isnan(value):
                goes_left = missing_left[node]
            elif category_row[node] >= 0:
                known = 0 <= value < category_left.shape[1]
                goes_left = known and category_left[category_row[node], int(value)]
            else:
                goes_left = value <= threshold[node]
            node = children[node, 0 if goes_left else 1]
        leaves[row] = node
