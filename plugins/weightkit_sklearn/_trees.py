"""Reading and rewriting scikit-learn's decision trees."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from weightkit_sklearn._base import Array

# A wrong table can match the leaf counts of one small tree by chance, but not of this many.
_TREES_TO_VERIFY = 4
_LEAVES_TO_VERIFY = 64


def find_parents(left: Array, right: Array) -> Array:
    """Each node's parent, from its children, which are 0 or less at a leaf."""
    inner = np.flatnonzero(left > 0)
    parents = np.full(len(left), -1, dtype=np.int32)
    parents[left[inner]] = parents[right[inner]] = inner
    return parents


def read_nodes(estimator: Any) -> tuple[Array, Array]:
    """A tree's values, as a read-only view, and its parents."""
    tree = estimator.tree_
    values = tree.value.reshape(tree.node_count, -1)
    values.flags.writeable = False
    parents = find_parents(tree.children_left, tree.children_right)
    return (values[:, 0] if values.shape[1] == 1 else values), parents


def with_leaves(estimator: Any, values: Array) -> Any:
    """A copy of a tree with new leaves, and inner nodes that hold the mean of theirs."""
    copied = copy.copy(estimator)
    copied.tree_ = tree = copy.copy(estimator.tree_)
    stored = tree.value.reshape(tree.node_count, -1)
    stored[:] = values.reshape(stored.shape)
    left, right, mass = tree.children_left, tree.children_right, tree.weighted_n_node_samples
    levels, nodes = [], np.zeros(1, dtype=np.intp)
    while len(inner := nodes[left[nodes] > 0]):
        levels.append(inner)
        nodes = np.concatenate([left[inner], right[inner]])
    for inner in reversed(levels):
        share = (mass[left[inner]] / mass[inner])[:, None]
        stored[inner] = share * stored[left[inner]] + (1 - share) * stored[right[inner]]
    return copied


def stack_leaves(
    apply: Callable[[int], Array], n_trees: int, n_rows: int, n_jobs: int | None = None
) -> Array:
    """``apply(tree)`` for every tree, on threads, as the columns of one array."""
    leaves = np.empty((n_trees, n_rows), dtype=np.int32)

    def fill(trees: Iterable[int]) -> None:
        for tree in trees:
            leaves[tree] = apply(tree)

    n_threads = min(effective_n_jobs(n_jobs), n_trees)
    shares = (range(first, n_trees, n_threads) for first in range(n_threads))
    Parallel(n_threads, require="sharedmem")(delayed(fill)(share) for share in shares)
    return leaves.T


def verified_bags(
    estimators: Sequence[Any],
    draws: Iterable[Array],
    apply: Callable[[int], Array],
    n_rows: int,
    rows: Array,
) -> Array | None:
    """Which of ``rows`` each tree drew; None unless the draws reproduce the trees' leaf counts."""
    seen = np.empty((len(estimators), len(rows)), dtype=bool)
    verified_leaves = 0
    for index, (estimator, drawn) in enumerate(zip(estimators, draws, strict=True)):
        in_bag = np.zeros(n_rows, dtype=bool)
        in_bag[drawn] = True
        if index < _TREES_TO_VERIFY or verified_leaves < _LEAVES_TO_VERIFY:
            if not _counts_match(estimator.tree_, apply(index), in_bag, drawn):
                return None
            verified_leaves += estimator.tree_.n_leaves
        seen[index] = in_bag[rows]
    return seen.T


def _counts_match(tree: Any, landed: Array, in_bag: Array, drawn: Array) -> bool:
    """A tree counts a row drawn twice once if given weights, and twice if given the draw."""
    is_leaf = tree.children_left < 0
    counted = drawn if tree.n_node_samples[0] == len(drawn) else in_bag
    counts = np.bincount(landed[counted], minlength=tree.node_count)
    return np.array_equal(counts[is_leaf], tree.n_node_samples[is_leaf])
