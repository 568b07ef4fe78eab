"""Bringing refitted leaves back within what the original guaranteed: an order, and a range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from weightkit._compiling import kernel
from weightkit._types import Array
from weightkit.trees.newton import LeafProblem, Nodes

_SWEEPS = 3
_ISOTONIC_SWEEPS = 50


@dataclass(frozen=True)
class LeafLimits:
    """For one tree: pairs ``(low, high)`` of leaves to keep in order, and bounds by output."""

    pairs: Array
    least: Array
    most: Array

    def project(self, values: Array, stiffness: Array, column: int) -> Array:
        """The allowed values nearest to ``values``, in the norm that ``stiffness`` weights."""
        if len(self.pairs):
            values = _isotonic(values, stiffness, self.pairs)
        return np.asarray(values.clip(self.least[column], self.most[column]))

    def allow(self, values: Array) -> bool:
        table = values.reshape(len(values), -1)
        ordered = (table[self.pairs[:, 0]] <= table[self.pairs[:, 1]]).all()
        return bool(ordered and (table >= self.least).all() and (table <= self.most).all())


def constrain(
    problem: LeafProblem,
    nodes: Nodes,
    values: Sequence[Array],
    raw: Array,
    limits: Sequence[LeafLimits],
    ridge: float,
) -> list[Array]:
    """Leaves near ``values``, whose raw prediction is ``raw``, that obey each tree's limits.

    Each tree in turn is moved within its limits, and the others make up for it as far as they can.
    The aim is the unconstrained prediction and not the target, which keeps the refit's shrinkage.
    """
    loss, raw = problem.loss, raw.copy()
    aim = raw.copy()
    curvature = loss.curvature(loss.mean(aim)) * problem.weight
    tables = [np.array(each, dtype=float).reshape(len(each), -1) for each in values]
    columns = [
        (tree, column) for tree, each in enumerate(tables) for column in range(each.shape[1])
    ]
    for _ in range(_SWEEPS):
        for (tree, column), (row, output, _) in zip(columns, nodes.slots, strict=True):
            landed, current = problem.leaves[row], tables[tree][:, column]
            stiffness = np.bincount(landed, curvature[output], len(current)) + ridge
            shortfall = curvature[output] * (aim[output] - raw[output])
            wanted = current + np.bincount(landed, shortfall, len(current)) / stiffness
            allowed = limits[tree].project(wanted, stiffness, column)
            raw[output] += (allowed - current)[landed]
            current[:] = allowed
    return [table.reshape(each.shape) for table, each in zip(tables, values, strict=True)]


@kernel(allocates=True)
def _isotonic(values: Array, weight: Array, pairs: Array) -> Array:
    """Weighted isotonic regression by Hildreth's method, then made exact."""
    fitted, force = values.copy(), np.zeros(len(pairs))
    for _ in range(_ISOTONIC_SWEEPS):
        for pair in range(len(pairs)):
            low, high = pairs[pair, 0], pairs[pair, 1]
            push = (fitted[low] - fitted[high]) / (1 / weight[low] + 1 / weight[high])
            push = max(push, -force[pair])
            force[pair] += push
            fitted[low] -= push / weight[low]
            fitted[high] += push / weight[high]
    # The method only converges, so raise each leaf that is still a little low.
    settled = False
    while not settled:
        settled = True
        for pair in range(len(pairs)):
            if fitted[pairs[pair, 0]] > fitted[pairs[pair, 1]]:
                fitted[pairs[pair, 1]], settled = fitted[pairs[pair, 0]], False
    return fitted
