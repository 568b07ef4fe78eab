"""The loss as a function of one tree, while the other trees stay as they are."""

from dataclasses import dataclass

import numpy as np

from weightkit._types import Array
from weightkit.compression.constraints import Constraints
from weightkit.compression.kernels import rows as row_kernels
from weightkit.compression.tree import INDEX, BinnedTree, Placed
from weightkit.trees import kernels as tree_kernels

# Under a link, a Newton step on the raw scale is trusted this far.
_LONGEST_STEP = 3.0
_HALVINGS = 3


@dataclass(frozen=True)
class TreeObjective:
    """See :mod:`weightkit.compression.kernels.rows` for ``kind``, ``goal`` and ``odds``."""

    kind: int
    goal: Array  # (n_rows, width)
    odds: Array
    weight: Array
    ridge: float
    constraints: Constraints

    @property
    def quadratic(self) -> bool:
        return self.kind == row_kernels.SQUARED

    def terms(self, values: Array) -> tuple[int, Array, Array, Array, Array, Array]:
        """The arguments with which each kernel of the loss begins."""
        exps = values if self.quadratic else np.exp(values)
        return self.kind, self.goal, self.odds, self.weight, values, exps

    def moments(self, placed: Placed) -> tuple[Array, Array]:
        """The loss to second order about the tree's values: by row, and summed by leaf."""
        width = 2 * self.goal.shape[1]
        by_row, by_leaf = np.empty((len(self.goal), width)), np.zeros((len(placed.tree), width))
        row_kernels.find_moments(*self.terms(placed.tree.values), placed.leaves, by_row, by_leaf)
        return by_row, by_leaf

    def bounds_near(self, value: Array) -> Array:
        """The least and the greatest values for the children of a leaf with this value."""
        if self.quadratic:
            return self.constraints.bounds
        return np.array([value - _LONGEST_STEP, value + _LONGEST_STEP])

    def change(self, old: Placed, new: Placed) -> float:
        """The rise in the loss and the ridge's penalty from one tree to another."""
        terms = self.terms(np.vstack([old.tree.values, new.tree.values]))
        loss = row_kernels.loss_change(*terms, old.leaves, new.leaves + INDEX(len(old.tree)))
        steps = new.tree.squared_steps().sum() - old.tree.squared_steps().sum()
        return float(loss + self.ridge * steps / 2)

    def fit_values(self, placed: Placed, by_leaf: Array | None = None) -> Placed:
        """The tree with the best values that the constraints allow, or a safe step toward them."""
        tree = placed.tree
        by_leaf = self.moments(placed)[1] if by_leaf is None else by_leaf
        values = self.solve(tree, by_leaf)
        if not self.quadratic:
            step = np.clip(values - tree.values, -_LONGEST_STEP, _LONGEST_STEP)
            values = tree.values + step * self._safe_length(placed, step)
        curvature = by_leaf[:, -1] + self.ridge
        return placed.with_values(self.constraints.project(tree, values, curvature))

    def solve(self, tree: BinnedTree, by_leaf: Array) -> Array:
        children_first = np.arange(len(tree) - 1, -1, -1)
        pulls, curvatures = np.ascontiguousarray(by_leaf.T).reshape(2, -1, len(tree))
        solve = tree_kernels.solve_trees
        return np.column_stack(
            [
                solve(tree.parents, children_first, curvature, self.ridge, pull)
                for pull, curvature in zip(pulls, curvatures, strict=True)
            ]
        )

    def _safe_length(self, placed: Placed, step: Array) -> float:
        # The curvature changes by at most e^|step|, so a step under 1 always lowers the loss.
        longest = np.abs(step).max() * (1 if step.shape[1] == 1 else 2)
        length = 1.0
        for _ in range(_HALVINGS):
            moved = placed.with_values(placed.tree.values + length * step)
            if longest * length < 1 or self.change(placed, moved) < 0:
                break
            length /= 2
        return length
