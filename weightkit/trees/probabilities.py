"""Refitting the leaves of an averaged classifier, which must stay probability vectors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from weightkit._types import Array
from weightkit.adapters.splits import SplitTree
from weightkit.adapters.trees import Tree
from weightkit.trees import kernels
from weightkit.trees.newton import LeafProblem

_STEPS = 12


def smoothed(tree: Tree, landed: Array, weight: Array, ridge: float) -> Tree:
    """The tree with each leaf shrunk toward its ancestors, the more so the fewer rows it has."""
    parents = tree.parents.astype(np.int64)
    order, mass = kernels.children_first(parents), np.bincount(landed, weight, len(parents))
    values = np.column_stack(
        [kernels.solve_trees(parents, order, mass, ridge, mass * each) for each in tree.values.T]
    )
    return replace(tree, values=values / values.sum(axis=1, keepdims=True))


def refit_probabilities(
    trees: Sequence[Tree | SplitTree],
    indices: Array,
    shares: Array,
    problem: LeafProblem,
    ridge: float,
) -> list[Array]:
    """New weighted values for ``trees[indices]``, by accelerated projected gradients.

    Every leaf stays on the simplex, so their mixture is a probability vector for any row.
    """
    sizes = np.array([len(trees[index].values) for index in indices])
    values = np.concatenate([trees[index].values for index in indices]).astype(float)
    landed = problem.leaves[indices].T + (np.cumsum(sizes) - sizes)
    # Only leaves that some row reaches can move.
    reached = np.bincount(landed.ravel(), minlength=len(values)) > 0
    nodes = np.ascontiguousarray((np.cumsum(reached) - 1)[landed])
    mass = np.bincount(nodes.ravel(), np.repeat(problem.weight, len(indices)))
    # A penalty on each step of a path leaves a leaf about this much freer than one on the leaf.
    ridge /= max(np.log2(sizes.mean()), 1)
    step = 1 / (mass + ridge)[:, None]
    target = np.ascontiguousarray(problem.target.T)
    original = current = ahead = values[reached]
    for count in range(_STEPS):
        moved = kernels.residuals_by_leaf(nodes, shares, ahead, target, problem.weight)
        moved -= ridge * (ahead - original)
        moved *= step
        moved += ahead
        kernels.project_rows(moved)
        current, ahead = moved, moved + count / (count + 3) * (moved - current)
    values[reached] = current
    parts = np.split(values, np.cumsum(sizes)[:-1])
    return [part * share for part, share in zip(parts, shares, strict=True)]
