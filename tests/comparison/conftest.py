import numpy as np
import pytest

import weightkit as wk


class Broken(wk.Weighter):
    def solve(self, problem):
        raise RuntimeError("no <luck>")


class BestOne(wk.Weighter):
    def solve(self, problem):
        return np.eye(problem.n_members)[problem.gram.diagonal().argmin()]


class Plugin:
    @wk.hookimpl
    def weightkit_weighters(self):
        return {"broken": Broken, "best": BestOne}


@pytest.fixture
def plugin():
    wk.register(registered := Plugin())
    yield
    wk.unregister(registered)


@pytest.fixture
def matrix():
    """Predictions, their target and the true weights."""
    rng = np.random.default_rng(0)
    P = rng.normal(size=(120, 8))
    weights = np.array([0, 0, 0, 0, 0, 0.2, 0.3, 0.5])
    return P, P @ weights + rng.normal(0, 0.5, 120), weights
