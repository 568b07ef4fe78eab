"""Small problems for the search's moves, with their answers worked out the slow way."""

from dataclasses import dataclass

import numpy as np
import pytest

from weightkit.adapters.splits import TreeFormat
from weightkit.compression.coding import Coding
from weightkit.compression.ensemble import Ensemble, Form, Task
from weightkit.compression.splitter import Splitter
from weightkit.compression.threads import Threads
from weightkit.trees.binning import Binning
from weightkit.trees.losses import LogisticLoss, PoissonLoss, SoftmaxLoss, SquaredLoss

# The loss, its outputs, and whether one tree serves them all.
LOSSES = {
    "squared": (SquaredLoss(), 1, False),
    "squared-vector": (SquaredLoss(), 2, True),
    "logistic": (LogisticLoss(), 1, False),
    "logistic-vector": (LogisticLoss(), 2, True),
    "poisson": (PoissonLoss(), 1, False),
    "softmax": (SoftmaxLoss(), 3, False),
    "softmax-vector": (SoftmaxLoss(), 3, True),
}


@dataclass
class Problem:
    features: np.ndarray
    coding: Coding
    form: Form
    task: Task

    def grown(self, rounds=3, price=0.05):
        ensemble = Ensemble(self.form, self.task)
        for _ in range(rounds):
            ensemble.add_round(price, np.inf) or ensemble.revise(price, np.inf)
        return ensemble

    def raw(self, trees):
        """By walking each tree from the root."""
        bins = self.task.splitter.bins
        raw, rows = np.tile(self.form.centre[:, None], len(bins)), np.arange(len(bins))
        for tree in trees:
            at = np.zeros(len(bins), int)
            while (inner := tree.feature[at] >= 0).any():
                side = tree.goes_right[at, bins[rows, tree.feature[at]]]
                at = np.where(inner, tree.children[at, side], at)
            raw[tree.outputs] += tree.values[at].T
        return raw

    def penalised(self, trees, price=0.0):
        loss = self.form.loss.value(self.raw(trees), self.task.goal) @ self.task.weight
        for tree in trees:
            steps = np.vstack([tree.values[:1], tree.values[1:] - tree.values[tree.parents[1:]]])
            loss += self.task.ridge * (steps**2).sum() / 2 + price * len(tree)
        return loss


def make_problem(loss="squared", seed=0, directions=(0, 0, 0), n_rounds=None, ridge=1.0, **stored):
    """Two numeric features, one with gaps, and a category. ``n_rounds`` makes it a forest's."""
    rng, (loss, n_outputs, vector) = np.random.default_rng(seed), LOSSES[loss]
    features = rng.integers([9, 7, 5], size=(300, 3)).astype(float)
    a, b, code = features.T
    signals = [np.sin(a) + (b > 3) * (code % 2), np.cos(b) - (a > 5), (code == 2) + a / 9]
    raw = np.array(signals[:n_outputs]) + rng.normal(0, 0.5, (n_outputs, 300))
    features[rng.random(300) < 0.2, 1:] = np.nan
    stored = TreeFormat(categorical=[2], vector_leaves=vector, **stored)
    binning, goal = Binning.fit(features, [None] * 3, [2]), loss.mean(raw)
    centre = np.zeros(n_outputs)
    if n_rounds:
        loss, centre = SquaredLoss(), goal.mean(axis=1)
    scale = (centre, np.ones(n_outputs), bool(n_rounds))
    coding = Coding(
        stored, np.arange(3), binning, np.array(directions), np.zeros(3, int), loss, *scale
    )
    splitter = Splitter(binning.transform(features), coding.rules, np.zeros(3), Threads())
    task = Task(splitter, coding.encode(goal), rng.uniform(0.2, 2, 300), ridge)
    return Problem(features, coding, coding.form(n_rounds), task)


@pytest.fixture(scope="session")
def problem_of():
    return make_problem


@pytest.fixture(params=LOSSES)
def loss(request):
    return request.param
