"""New leaves for the kept trees, and how strongly to refit them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from weightkit._types import Array
from weightkit.adapters.trees import TreeAdapter
from weightkit.pruning.candidate import Candidate, Target, as_intercept, trees_of
from weightkit.pruning.data import FittingData, by_output
from weightkit.pruning.leaf_path import LeafPath
from weightkit.pruning.members import MemberTable
from weightkit.pruning.out_of_bag import OutOfBagTrial
from weightkit.pruning.pool import Pool
from weightkit.trees.losses import loss_for
from weightkit.trees.newton import LeafProblem, Nodes
from weightkit.trees.probabilities import refit_probabilities
from weightkit.weighters.support.subsets import Budget

# Ridges in rows, strongest first. For a mean they are per kept tree.
_RIDGES = (128.0, 32.0, 8.0, 2.0)
_STEPS, _WARM_STEPS = 15, 8
_HELD_OUT_SHARE = 1 / 8
# An original that overfits rewards ever closer copying, so a weaker ridge must earn its place.
_CLEAR_GAIN = 0.75
# Unless the kept trees are too few to overfit, which shows in held-out over fitted distance.
_NOT_OVERFITTED, _ANY_GAIN = 1.15, 0.98
# A booster's own leaves have seen the held-out rows, and blank ones have not.
_CLEAR_LEAD = 0.2
_TRIAL_ROWS = 20_000


class Refitter:
    """Refits candidates of one tree model on one sample of rows."""

    def __init__(
        self, data: FittingData, adapter: TreeAdapter, pool: Callable[[], Pool], seed: int
    ) -> None:
        self._data, self._adapter, self._pool, self._seed = data, adapter, pool, seed
        self._loss = loss_for(adapter)
        self._paths: dict[tuple[Target, float], LeafPath] = {}

    @cached_property
    def ridge_for_labels(self) -> float | None:
        """The ridge with which a forest gains from its labels; None if it does not, or unknown."""
        data = self._data
        if (known := data.seen_rows(_TRIAL_ROWS)) is None:
            return None
        rows, seen = known
        batch, table = data.part(rows)
        goal, weight = batch.goal(self._adapter, data.n_outputs), data.row_weight[rows]
        if not weight.any():
            return None
        widest = goal[np.argmax(goal.var(axis=1))]
        return OutOfBagTrial(self._adapter.trees, table.cells, seen, widest, weight).choose(_RIDGES)

    def select(self, target: Target, budget: Budget) -> Candidate:
        """Members of a sum chosen for their splits. Their leaves are blank until refitted."""
        problem, key = self._problem(target), (target, budget.max_cost)
        centre = self._centre(problem)
        if key not in self._paths:
            start = centre[:, None] + np.zeros(problem.goal.shape)
            ridge = _RIDGES[0] * self._ridge_unit
            self._paths[key] = LeafPath(self._adapter, problem, start, ridge, budget)
        kept = self._paths[key].first(budget.max_members)
        trees = self._adapter.trees
        blank = [np.zeros(trees[index].values.shape) for index in trees_of(self._adapter, kept)]
        weights = np.asarray(self._adapter.weights, dtype=float)[kept]
        return Candidate(kept, weights, as_intercept(centre), target, None, blank, leaf_aware=True)

    def ladder(self, base: Candidate, ridges: Sequence[float] = _RIDGES) -> Iterator[Candidate]:
        """``base`` refitted at each strength."""
        problem = self._problem(base.target)
        if self._adapter.simplex_only:
            yield from (self._refit_probabilities(base, problem, ridge) for ridge in ridges)
            return
        nodes = Nodes(self._adapter.trees, trees_of(self._adapter, base.kept))
        for ridge, change, _ in self._descents(base, problem, nodes, ridges):
            yield self._corrected(base, nodes, change, ridge)

    def by_rule(self, base: Candidate, plain: Candidate | None) -> Candidate:
        """The refit of ``base`` that the fitting rows favour, or ``plain`` if they favour none."""
        if base.target == "labels":
            ridge = self.ridge_for_labels if self._adapter.kind == "mean" else None
            if ridge is None and plain is not None and self._adapter.kind == "mean":
                return plain
            # Hold-outs of rows that the model may have seen cannot judge a fit to their labels.
            return next(self.ladder(base, [ridge or _RIDGES[0]]))
        if self._adapter.simplex_only:
            return next(self.ladder(base, _RIDGES[-1:]))
        return self._closest_on_held_out(base, plain)

    def _closest_on_held_out(self, base: Candidate, plain: Candidate | None) -> Candidate:
        problem, pool = self._problem("model"), self._pool()
        # A synthetic row is held out with the real row that it came from.
        chance = np.random.default_rng(self._seed).random(len(self._data.sample))
        held = (chance < _HELD_OUT_SHARE)[pool.parents]
        if not problem.weight[held].any() or not problem.weight[~held].any():
            return plain or next(self.ladder(base, _RIDGES[:1]))
        floor = self._loss.value(pool.own_raw, problem.goal)

        def distances(raw: Array) -> Array:
            """From the original's output: on the held-out rows, and on the others."""
            excess = self._loss.value(raw, problem.goal) - floor
            return np.array([np.average(excess, weights=problem.weight * s) for s in (held, ~held)])

        nodes = Nodes(self._adapter.trees, trees_of(self._adapter, base.kept))
        training = replace(problem, weight=problem.weight * ~held)
        trials = self._descents(base, training, nodes, _RIDGES)
        ridge, change, raw = next(trials)
        least, fitted = distances(raw)
        for trial in trials:
            required = _ANY_GAIN if least < _NOT_OVERFITTED * fitted else _CLEAR_GAIN
            if (found := distances(trial[2]))[0] > required * least:
                break
            (ridge, change, raw), (least, fitted) = trial, found
        if plain is not None:
            margin = _CLEAR_LEAD if base.leaf_aware else 1
            if distances(by_output(pool.table.raw(plain)))[0] <= margin * least:
                return plain
        change, _ = problem.descend(nodes, change, raw, self._penalty(base, ridge), _WARM_STEPS)
        return self._corrected(base, nodes, change, ridge)

    def _descents(
        self, base: Candidate, problem: LeafProblem, nodes: Nodes, ridges: Sequence[float]
    ) -> Iterator[tuple[float, Array, Array]]:
        """Each ridge with its corrections and raw output, starting from the one before."""
        change = np.zeros(nodes.size)
        raw = by_output(MemberTable(self._adapter, problem.leaves).raw(base))
        for rung, ridge in enumerate(ridges):
            steps = _WARM_STEPS if rung else _STEPS
            change, raw = problem.descend(nodes, change, raw, self._penalty(base, ridge), steps)
            yield ridge, change, raw

    def _penalty(self, base: Candidate, ridge: float) -> float:
        return ridge * self._ridge_unit * (len(base.kept) if self._adapter.kind == "mean" else 1)

    def _corrected(self, base: Candidate, nodes: Nodes, change: Array, ridge: float) -> Candidate:
        pairs = zip(base.leaf_values(self._adapter), nodes.split(change), strict=True)
        return replace(base, leaves=[values + extra for values, extra in pairs], ridge=ridge)

    def _refit_probabilities(
        self, base: Candidate, problem: LeafProblem, ridge: float
    ) -> Candidate:
        indices = trees_of(self._adapter, base.kept)
        leaves = refit_probabilities(self._adapter.trees, indices, base.weights, problem, ridge)
        return replace(base, leaves=leaves, ridge=ridge)

    def _problem(self, target: Target) -> LeafProblem:
        if target == "model":
            return self._own_problem
        data = self._data
        goal = data.sample.goal(self._adapter, data.n_outputs)
        return LeafProblem(data.table.cells, goal, data.row_weight, self._loss)

    @cached_property
    def _own_problem(self) -> LeafProblem:
        pool = self._pool()
        return LeafProblem(pool.table.cells, self._loss.mean(pool.own_raw), pool.weight, self._loss)

    @cached_property
    def _ridge_unit(self) -> float:
        """An average row's curvature, so that a ridge can be stated as a number of rows."""
        if self._loss.quadratic:
            return 1.0
        problem = self._own_problem
        curvature = self._loss.curvature(problem.goal).mean(axis=0)
        return float(np.average(curvature, weights=problem.weight))

    def _centre(self, problem: LeafProblem) -> Array:
        """The best constant raw prediction."""
        return self._loss.link(np.average(problem.goal, axis=1, weights=problem.weight))
