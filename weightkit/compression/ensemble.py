"""A sum of trees while it is being fitted to one set of rows."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from weightkit._types import Array
from weightkit.adapters.trees import Tree
from weightkit.compression.constraints import Constraints
from weightkit.compression.growing import NEW_TREE_LEVELS
from weightkit.compression.kernels.rows import LOGISTIC, POISSON, SOFTMAX, SQUARED
from weightkit.compression.objective import TreeObjective
from weightkit.compression.shapes import FreeShape
from weightkit.compression.splitter import Splitter
from weightkit.compression.symmetric import SymmetricShape
from weightkit.compression.tree import BinnedTree, Placed
from weightkit.trees.losses import LogisticLoss, PoissonLoss, SoftmaxLoss, SquaredLoss
from weightkit.trees.newton import LeafProblem, Nodes

_KINDS = {SquaredLoss: SQUARED, LogisticLoss: LOGISTIC, SoftmaxLoss: SOFTMAX, PoissonLoss: POISSON}
REFIT_STEPS = 8
_BACKFITS = 2
_LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class Form:
    """The kind of model to write: ``centre`` plus rounds of trees that cover each output once."""

    loss: SquaredLoss
    centre: Array
    shape: FreeShape | SymmetricShape
    constraints: Constraints
    n_rounds: int | None = None  # None lets the search add and drop rounds
    tree_cost: float = 0.0  # what a tree costs besides its nodes, in nodes

    @property
    def width(self) -> int:
        """The outputs that one tree serves."""
        return int(self.constraints.bounds.shape[1])

    def blank_round(self) -> list[BinnedTree]:
        return [
            BinnedTree.leaf(output, self.width) for output in range(0, len(self.centre), self.width)
        ]

    def first_trees(self) -> list[BinnedTree]:
        return self.blank_round() * (self.n_rounds or 1)

    def size(self, trees: Sequence[BinnedTree]) -> float:
        return sum(map(len, trees)) + self.tree_cost * len(trees)

    def raw(self, trees: Sequence[BinnedTree], bins: Array) -> Array:
        return self.total([Placed(tree, tree.route(bins)) for tree in trees])

    def total(self, trees: Sequence[Placed]) -> Array:
        """The raw prediction: shape ``(n_outputs, n_rows)``."""
        raw = np.repeat(self.centre[:, None], len(trees[0].leaves), axis=1)
        for placed in trees:
            raw[placed.tree.outputs] += placed.at_rows()
        return raw


@dataclass(frozen=True)
class Task:
    """Rows, what the model should say on them, and how far to shrink it."""

    splitter: Splitter
    goal: Array  # (n_outputs, n_rows), on the scale of the mean
    weight: Array
    ridge: float


class Ensemble:
    """Each move lowers the task's loss plus a price for each node."""

    def __init__(self, form: Form, task: Task, trees: Sequence[BinnedTree] | None = None) -> None:
        self.form, self.task = form, task
        trees = trees or form.first_trees()
        self.placed = [Placed(tree, tree.route(task.splitter.bins)) for tree in trees]
        self._reset()

    @property
    def trees(self) -> list[BinnedTree]:
        return [placed.tree for placed in self.placed]

    @property
    def size(self) -> float:
        return self.form.size(self.trees)

    def retasked(self, task: Task) -> "Ensemble":
        """A copy, for another task on the same rows."""
        other = copy.copy(self)
        other.task, other.placed = task, list(self.placed)
        other._reset(self.raw.copy())
        return other

    def excess_loss(self) -> float:
        """The loss beyond that of a model which meets the goal on every row."""
        loss, goal = self.form.loss, self.task.goal
        excess = loss.value(self.raw, goal) - loss.value(loss.link(goal), goal)
        return float(excess @ self.task.weight)

    def dispersion(self, n_rows: int) -> float:
        """The squared residual per unit of curvature on the first rows: about 1 for classes."""
        loss, weight = self.form.loss, self.task.weight[:n_rows]
        mean = loss.mean(self.raw[:, :n_rows])
        squares = (mean - self.task.goal[:, :n_rows]) ** 2 @ weight
        return float(squares.sum() / (loss.curvature(mean) @ weight).sum())

    def add_round(
        self, price: float, limit: float, levels: int = NEW_TREE_LEVELS, rate: float = 1.0
    ) -> bool:
        """Add a tree for each output, scaled by ``rate``, if together they pay for their nodes."""
        blanks, splitter = self.form.blank_round(), self.task.splitter
        if self.form.n_rounds or self.size + self.form.size(blanks) + 2 > limit:
            return False
        first, surplus = len(self.placed), -price * self.form.size(blanks)
        blank_trees = [Placed(tree, tree.route(splitter.bins)) for tree in blanks]
        self.placed += blank_trees
        for index, blank in enumerate(blank_trees, first):
            objective = self._objective(index)
            room = limit - self.size
            allowed = self._splitter(blank, objective)
            new = self.form.shape.sprout(blank, allowed, objective, levels, price, room)
            if len(new.tree) > 1:
                new = new.with_values(rate * new.tree.values)
                surplus -= objective.change(blank, new) + price * (len(new.tree) - 1)
                self._replace(index, new)
        if surplus <= 0:
            for index, blank in enumerate(blank_trees, first):
                self._replace(index, blank)
            del self.placed[first:]
        return surplus > 0

    def revise(self, price: float, limit: float) -> None:
        """Take each tree in turn: choose its splits again, and grow it."""
        for index, old in enumerate(self.placed):
            objective = self._objective(index)
            room = max(limit - self.size, 0)
            new = self.form.shape.revise(
                old, self._splitter(old, objective), objective, price, room
            )
            # Splits are chosen with no more than a glance at monotone constraints.
            if (
                self.form.constraints.monotone
                and objective.change(old, new) + price * (len(new.tree) - len(old.tree)) > 0
            ):
                continue
            self._replace(index, new)

    def cut(self, price: float, down_to: float = 0) -> None:
        """Cut what is worth less than ``price`` a node, but stop at ``down_to`` nodes."""
        for index in reversed(range(len(self.placed))):
            if (enough := self.size - down_to) <= 0:
                break
            if len((old := self.placed[index]).tree) > 1:
                # A tree that is cut to its root saves its own cost too.
                dearer = (
                    price * (1 + self.form.tree_cost / len(old.tree))
                    if len(old.tree) <= 3
                    else price
                )
                new = self.form.shape.cut(
                    old, self.task.splitter, self._objective(index), dearer, enough
                )
                self._replace(index, new)
        self._drop_blank_rounds()

    def refit(self, steps: int = REFIT_STEPS) -> None:
        """Refit the values of all the trees together."""
        if not self.form.constraints.free:
            for index in [*range(len(self.placed))] * _BACKFITS:
                self._replace(index, self._objective(index).fit_values(self.placed[index]))
            return
        task, trees = self.task, self.trees
        nodes = Nodes(
            [Tree(0, tree.values, tree.parents, tree.output) for tree in trees], range(len(trees))
        )
        leaves = np.array([placed.leaves for placed in self.placed])
        values = np.concatenate([tree.values.T.ravel() for tree in trees])
        problem = LeafProblem(leaves, task.goal, task.weight, self.form.loss)
        values, raw = problem.descend(nodes, values, self.raw, task.ridge, steps)
        pairs = zip(self.placed, nodes.split(values), strict=True)
        self.placed = [placed.with_values(part) for placed, part in pairs]
        self._reset(raw)

    def _reset(self, raw: Array | None = None) -> None:
        self.raw = self.form.total(self.placed) if raw is None else raw
        self._exps = _exp(self.raw) if self._by_class else self.raw

    @property
    def _by_class(self) -> bool:
        """Whether each tree serves one class of several."""
        return type(self.form.loss) is SoftmaxLoss and self.form.width == 1

    def _splitter(self, placed: Placed, objective: TreeObjective) -> Splitter:
        """Keeps a tree to one group of features: that of its first split, or of its best one."""
        splitter = self.task.splitter
        if not splitter.rules.groups.any():
            return splitter
        if len(placed.tree) == 1:
            placed = self.form.shape.sprout(placed, splitter, objective, 1, 0, 2)
        return splitter.beside(placed.tree.feature[0])

    def _objective(self, index: int) -> TreeObjective:
        placed, task, kind = self.placed[index], self.task, _KINDS[type(self.form.loss)]
        outputs = placed.tree.outputs
        others, goal = self.raw[outputs] - placed.at_rows(), task.goal[outputs]
        if kind == SQUARED:
            goal = odds = goal - others
        else:
            odds = _exp(others)
        if self._by_class:
            # With the other classes fixed, the loss in one class's score is logistic.
            kind, odds = (
                LOGISTIC,
                odds
                / (
                    self._exps[: outputs.start].sum(axis=0) + self._exps[outputs.stop :].sum(axis=0)
                ),
            )
        by_row = np.ascontiguousarray(goal.T), np.ascontiguousarray(odds.T)
        return TreeObjective(kind, *by_row, task.weight, task.ridge, self.form.constraints)

    def _replace(self, index: int, new: Placed) -> None:
        old, outputs = self.placed[index], new.tree.outputs
        if new is not old:
            self.placed[index] = new
            self.raw[outputs] += new.at_rows() - old.at_rows()
            if self._by_class:
                self._exps[outputs] = _exp(self.raw[outputs])

    def _drop_blank_rounds(self) -> None:
        """Move each output's lone leaves to the end, and drop the rounds that hold nothing else."""
        if self.form.n_rounds:
            return
        per_round = len(self.form.centre) // self.form.width
        columns = [
            sorted(self.placed[start::per_round], key=lambda placed: len(placed.tree) == 1)
            for start in range(per_round)
        ]
        n_rounds = max(1, *(sum(len(placed.tree) > 1 for placed in column) for column in columns))
        for column in columns:
            level = sum(dropped.tree.values for dropped in column[n_rounds:])
            column[0] = column[0].with_values(column[0].tree.values + level)
        self.placed = [column[index] for index in range(n_rounds) for column in columns]


def _exp(raw: Array) -> Array:
    return np.asarray(np.exp(np.clip(raw, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)))
