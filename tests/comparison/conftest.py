import numpy as np
import pandas as pd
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


@pytest.fixture
def ax():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    yield figure.add_subplot()
    figure.draw_without_rendering()  # fails on a label that is read as mathematics


@pytest.fixture
def comparison():
    """A comparison with given losses for: the full model, a at 5 and 20 members, and first at 5."""

    def make(losses, higher_is_better=False):
        sizes = {"size": pd.array([None, 5, 20, 5], "Int64"), "members": [100.0, 5, 20, 5]}
        methods = pd.Index(["full", "a", "a", "first"], name="method")
        table = pd.DataFrame({**sizes, "loss": losses}, methods)
        table = table.assign(change=table["loss"] / losses[0] - 1, change_se=0.01, error="")
        return wk.Comparison(table, "m", higher_is_better, "full", "9 test rows")

    return make
