"""Symmetric trees, which have one split for each level."""

from dataclasses import dataclass

import numpy as np

from weightkit._types import Array
from weightkit.compression.growing import NEW_TREE_LEVELS
from weightkit.compression.kernels.splits import CATEGORY_SET
from weightkit.compression.objective import TreeObjective
from weightkit.compression.splitter import Splitter
from weightkit.compression.tree import INDEX, BinnedTree, Placed, Split


@dataclass(frozen=True)
class SymmetricShape:
    """The moves of :class:`~weightkit.compression.shapes.FreeShape`, made a level at a time."""

    max_depth: int

    def sprout(
        self,
        placed: Placed,
        splitter: Splitter,
        objective: TreeObjective,
        levels: int,
        price: float,
        room: float,
    ) -> Placed:
        moments, best, least = objective.moments(placed)[0], placed, 0.0
        deeper = placed
        for _ in range(min(levels, self.max_depth)):
            if 2 * len(deeper.tree) + 1 > len(placed.tree) + room:
                break
            deeper = _add_level(deeper, splitter, objective, moments)
            fitted = objective.fit_values(deeper)
            cost = _cost(placed, fitted, splitter, objective, price)
            if cost < least:
                best, least = fitted, cost
            elif cost > least + price * len(deeper.tree) / 4 and best is not placed:
                break
        return best

    def revise(
        self,
        placed: Placed,
        splitter: Splitter,
        objective: TreeObjective,
        price: float,
        room: float,
    ) -> Placed:
        if len(placed.tree) == 1:
            return self.sprout(placed, splitter, objective, NEW_TREE_LEVELS, price, room)
        placed = objective.fit_values(placed)
        for level in range(len(_levels(placed.tree))):
            moments, by_leaf = objective.moments(placed)
            other = _add_level(
                _drop_level(placed, level, by_leaf), splitter, objective, moments, level
            )
            if (other.leaves != placed.leaves).any():
                other = objective.fit_values(_at_means(other, moments, objective))
                if _cost(placed, other, splitter, objective, price) < 0:
                    placed = other
        if len(_levels(placed.tree)) < self.max_depth:
            placed = self.sprout(placed, splitter, objective, 1, price, room)
        return placed

    def cut(
        self,
        placed: Placed,
        splitter: Splitter,
        objective: TreeObjective,
        price: float,
        enough: float,
    ) -> Placed:
        by_leaf = objective.moments(placed)[1]
        smaller = [
            objective.fit_values(_drop_level(placed, level, by_leaf))
            for level in range(len(_levels(placed.tree)))
        ]
        costs = [_cost(placed, other, splitter, objective, price) for other in smaller]
        return smaller[int(np.argmin(costs))] if min(costs, default=0) < 0 else placed


def _levels(tree: BinnedTree) -> list[Split]:
    return [tree.split_at(2**level - 1) for level in range(len(tree).bit_length() - 1)]


def _cost(
    old: Placed, new: Placed, splitter: Splitter, objective: TreeObjective, price: float
) -> float:
    """The rise in loss, plus the price of the added nodes and splits."""
    before, after = (
        sum(splitter.costs[split.feature] for split in _levels(placed.tree))
        for placed in (old, new)
    )
    return float(
        objective.change(old, new) + price * (len(new.tree) - len(old.tree)) + after - before
    )


def _build(levels: list[Split], leaf_values: Array, cells: Array, output: int) -> Placed:
    """``cells`` numbers each row's leaf from 0; its highest bit is the side taken at the root."""
    n_inner = len(leaf_values) - 1
    nodes, counts = np.arange(2 * n_inner + 1), 2 ** np.arange(len(levels) + 1)
    blank = BinnedTree.leaf(output, 1).split_at(0)
    features, sides = zip(*levels, blank, strict=True)
    values = [leaf_values.reshape(count, -1, leaf_values.shape[1]).mean(axis=1) for count in counts]
    tree = BinnedTree(
        np.repeat(features, counts).astype(np.int32),
        np.repeat(sides, counts, axis=0),
        np.where(nodes[:, None] < n_inner, 2 * nodes[:, None] + [1, 2], 0).astype(INDEX),
        (nodes - 1) // 2,
        np.vstack(values),
        output,
    )
    return Placed(tree, (cells + n_inner).astype(INDEX))


def _drop_level(placed: Placed, level: int, by_leaf: Array) -> Placed:
    tree, levels = placed.tree, _levels(placed.tree)
    n_inner, n_below, width = len(tree) // 2, len(levels) - level - 1, tree.values.shape[1]
    shape = (2**level, 2, 2**n_below, width)
    weight = by_leaf[n_inner:, width:].reshape(shape) + np.finfo(float).tiny
    merged = np.average(tree.values[n_inner:].reshape(shape), axis=1, weights=weight)
    cells = placed.leaves - n_inner
    cells = (cells >> (n_below + 1) << n_below) | (cells & (2**n_below - 1))
    return _build(
        levels[:level] + levels[level + 1 :], merged.reshape(-1, width), cells, tree.output
    )


def _add_level(
    placed: Placed,
    splitter: Splitter,
    objective: TreeObjective,
    moments: Array,
    level: int | None = None,
) -> Placed:
    """The tree with the best split for all its leaves put in at ``level``, by default the last."""
    tree, levels = placed.tree, _levels(placed.tree)
    level = len(levels) if level is None else level
    n_inner, n_below, width = len(tree) // 2, len(levels) - level, tree.values.shape[1]
    cells = (placed.leaves - n_inner).astype(np.uint16)
    ends = np.cumsum(np.bincount(cells, minlength=n_inner + 1))
    groups = np.split(np.argsort(cells, kind="stable").astype(INDEX), ends[:-1])
    nodes = (
        (splitter.histogram(rows, moments), objective.bounds_near(value))
        for rows, value in sorted(
            zip(groups, tree.values[n_inner:], strict=True), key=lambda leaf: -len(leaf[0])
        )
        if len(rows)
    )
    split = splitter.best_split(nodes, objective.ridge)[1]
    rules = splitter.rules
    if (
        rules.kinds[split.feature] == CATEGORY_SET
        and not split.goes_right[rules.n_bins[split.feature] - 1]
    ):
        split = Split(split.feature, 1 - split.goes_right)
    side = split.goes_right.astype(np.uint16).take(splitter.bins[:, split.feature])
    cells = (cells >> n_below << (n_below + 1)) | (side << n_below) | (cells & (2**n_below - 1))
    values = np.repeat(tree.values[n_inner:].reshape(2**level, 1, 2**n_below, width), 2, axis=1)
    return _build(
        [*levels[:level], split, *levels[level:]], values.reshape(-1, width), cells, tree.output
    )


def _at_means(placed: Placed, moments: Array, objective: TreeObjective) -> Placed:
    """Under a link, start from the values at which the new split was judged."""
    if objective.quadratic:
        return placed
    sums = np.column_stack(
        [np.bincount(placed.leaves, column, len(placed.tree)) for column in moments.T]
    )
    return placed.with_values(objective.solve(placed.tree, sums))
