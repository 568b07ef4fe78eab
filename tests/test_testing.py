"""The conformance checks pass what is sound and catch what is broken."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import weightkit as wk
from weightkit.testing import check_adapter, check_weighter
from weightkit.weighters.support.registry import BUILT_IN

X = np.random.default_rng(0).normal(size=(80, 6))
y = X.sum(axis=1)


@dataclass
class Stumps:
    """A sum of trees, each of which splits one feature at zero."""

    features: np.ndarray
    leaves: np.ndarray
    intercept: float

    def predict(self, X):
        return self.intercept + np.where(X[:, self.features] > 0, *self.leaves.T[::-1]).sum(axis=1)


class Sound(wk.TreeAdapter):
    kind = "sum"
    n_members = property(lambda self: len(self.model.features))
    intercept = property(lambda self: self.model.intercept)

    @property
    def trees(self):
        parents = np.array([2, 2, -1])
        return [wk.Tree(i, np.append(pair, 0), parents) for i, pair in enumerate(self.model.leaves)]

    def leaf_indices(self, X):
        return (X[:, self.model.features] > 0).astype(int)

    def rebuild_leaves(self, kept, values, intercept):
        return Stumps(self.model.features[kept], np.array(values)[:, :2], intercept)


class HidesIntercept(Sound):
    intercept = 0.0


class Transposes(Sound):
    def member_predictions(self, X):
        return super().member_predictions(X).T


class IgnoresWeights(Sound):
    def rebuild(self, kept, weights, intercept):
        return super().rebuild(kept, np.ones(len(kept)), intercept)


class IgnoresIntercept(Sound):
    def rebuild(self, kept, weights, intercept):
        return super().rebuild(kept, weights, self.intercept)


class KeepsTheFirst(Sound):
    def rebuild(self, kept, weights, intercept):
        return super().rebuild(np.arange(len(kept)), weights, intercept)


class ChangesTheModel(Sound):
    def rebuild(self, kept, weights, intercept):
        rebuilt = super().rebuild(kept, weights, intercept)
        self.model.leaves[kept] = rebuilt.leaves
        return rebuilt


class IgnoresNewLeaves(Sound):
    def rebuild(self, kept, weights, intercept):
        return Stumps(
            self.model.features[kept], self.model.leaves[kept] * weights[:, None], intercept
        )

    def rebuild_leaves(self, kept, values, intercept):
        return self.rebuild(kept, np.ones(len(kept)), intercept)


class HasACycle(Sound):
    trees = property(
        lambda self: [replace(t, parents=np.array([1, 0, -1])) for t in Sound.trees.fget(self)]
    )


class DoesNotPickle(Sound):
    def __init__(self, model):
        super().__init__(model)
        self.helper = lambda: None


class GuessesSeenRows(Sound):
    def seen_rows(self, X, rows):
        return np.add.outer(rows, np.arange(self.n_members)) % 3 > 0


class MiscountsWeights(Sound):
    weights = np.ones(2)


def stumps():
    return Stumps(np.arange(6), np.outer(np.linspace(0.5, 1, 6), [-1, 1]), 3.0)


def test_a_sound_adapter_passes():
    check_adapter(Sound(stumps()), X, y)


@pytest.mark.parametrize(
    ("adapter", "message"),
    [
        (MiscountsWeights, "describe its members"),
        (HidesIntercept, "reproduce the model's predictions"),
        (Transposes, "has shape"),
        (HasACycle, "do not form a tree"),
        (IgnoresWeights, "weighted sum"),
        (IgnoresIntercept, "weighted sum"),
        (KeepsTheFirst, "weighted sum"),
        (IgnoresNewLeaves, "weighted sum"),
        (ChangesTheModel, "leave the model unchanged"),
        (DoesNotPickle, "survive pickling"),
        (GuessesSeenRows, "shuffled rows"),
    ],
)
def test_a_broken_adapter_is_caught(adapter, message):
    with pytest.raises(AssertionError, match=f"{adapter.__name__} must .*{message}"):
        check_adapter(adapter(stumps()), X, y)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_bundled_weighter_passes(name):
    check_weighter(name)


class Positional(wk.EqualWeights):
    def __init__(self, power=1):
        self.power = power


class OffTheSimplex(wk.Weighter):
    def solve(self, problem):
        return np.ones(problem.n_members)


class Unseeded(wk.Weighter):
    def solve(self, problem):
        return np.random.default_rng().dirichlet(np.ones(problem.n_members))


class Remembers(wk.Weighter):
    def solve(self, problem):
        if not hasattr(self, "best_"):
            self.best_ = problem.gram.diagonal().argmin()
        return np.eye(problem.n_members)[self.best_]


class ChangesAParameter(wk.EqualWeights):
    def __init__(self, *, size=None):
        self.size = size

    def solve(self, problem):
        self.size = problem.n_members
        return super().solve(problem)


class ChangesTheInput(wk.EqualWeights):
    def fit(self, P, y=None, sample_weight=None):
        y -= y.mean()
        return super().fit(P, y, sample_weight)


class DividesByZero(wk.Weighter):
    def solve(self, problem):
        weights = np.array([1 / error for error in problem.gram.diagonal().tolist()])
        return weights / weights.sum()


class SelectsTooMany(wk.EqualWeights):
    def select(self, max_members):
        return self.weights_


@pytest.mark.parametrize(
    ("weighter", "message"),
    [
        (Positional, "keyword-only"),
        (OffTheSimplex, "sum to"),
        (Unseeded, "same weights"),
        (Remembers, "same weights"),
        (ChangesAParameter, "changed a parameter"),
        (ChangesTheInput, "changed the caller's arrays"),
        (DividesByZero, "fits perfectly"),
        (SelectsTooMany, "too many members"),
    ],
)
def test_a_broken_weighter_is_caught(weighter, message):
    with pytest.raises(AssertionError, match=f"{weighter.__name__} must .*{message}"):
        check_weighter(weighter())
