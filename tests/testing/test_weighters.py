"""The checks of a weighter catch what is broken."""

import numpy as np
import pytest

import weightkit as wk
from weightkit.testing import check_weighter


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


class Unsigned(wk.Weighter):
    def solve(self, problem):
        return np.append([2, -1], np.zeros(problem.n_members - 2))


@pytest.mark.parametrize(
    ("weighter", "message"),
    [
        (Positional, "keyword-only"),
        (OffTheSimplex, "sum to"),
        (Unsigned, "negative"),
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
