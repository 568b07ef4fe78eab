from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.tree import DecisionTreeRegressor

from weightkit.compression.ensemble import Ensemble


def test_at_no_price_a_new_tree_is_that_of_cart(problem_of):
    problem = problem_of(ridge=1e-9)
    bins = problem.task.splitter.bins * np.uint8([1, 0, 0])
    bins[:, 1] = np.random.default_rng(0).integers(1, 8, 300)
    task = replace(problem.task, splitter=problem.task.splitter.on_rows(bins))
    ensemble = Ensemble(problem.form, task)
    ensemble.revise(0, np.inf)
    cart = DecisionTreeRegressor(max_depth=3, random_state=0).fit(bins, task.goal[0], task.weight)
    assert_allclose(ensemble.raw[0], cart.predict(bins), atol=1e-6)


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_split_that_gains_little_opens_the_way_to_xor(problem_of, symmetric):
    problem = problem_of(ridge=0.01, symmetric=symmetric)
    bins = np.tile(np.uint8([[1, 1, 0], [1, 2, 0], [2, 1, 0], [2, 2, 0]]), (75, 1))
    goal = (bins[:, 0] != bins[:, 1])[None] - 0.5
    task = replace(problem.task, splitter=problem.task.splitter.on_rows(bins), goal=goal)
    ensemble = Ensemble(problem.form, task)
    ensemble.revise(1, np.inf)
    assert ensemble.size == 7
    assert_allclose(ensemble.raw, goal, atol=0.01)


@pytest.mark.parametrize("symmetric", [False, True])
def test_no_tree_passes_the_depth_that_its_library_allows(problem_of, symmetric):
    ensemble = problem_of(symmetric=symmetric, max_depth=2).grown()
    ensemble.revise(1e-6, np.inf)
    assert max(map(len, ensemble.trees)) == 7
