from itertools import combinations

import numpy as np
import pytest

import weightkit as wk
from weightkit.weighters.support.subsets import Budget, closest_subset


@pytest.mark.parametrize("seed", range(4))
def test_select_comes_close_to_the_best_subset(seed):
    P = np.random.default_rng(seed).normal(size=(40, 12))
    fitted = wk.EqualWeights().fit(P, np.zeros(40))
    wanted = P.mean(axis=1)
    subsets = combinations(range(12), 4)
    distances = sorted(np.sum((P[:, subset].mean(axis=1) - wanted) ** 2) for subset in subsets)
    weights = fitted.select(4)
    assert np.count_nonzero(weights) == 4
    assert np.sum((P @ weights - wanted) ** 2) <= distances[4]


@pytest.mark.parametrize("keep_sum", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_signed_weights_are_the_best_for_the_best_subset(seed, keep_sum):
    rng = np.random.default_rng(seed)
    P, weights = rng.normal(size=(60, 8)), rng.normal(size=8)
    wanted = P @ weights

    def least_distance(subset):
        columns, target = P[:, subset], wanted
        if keep_sum:  # the first member takes whatever weight the others leave
            columns, target = (
                columns[:, 1:] - columns[:, :1],
                target - weights.sum() * columns[:, 0],
            )
        return np.linalg.lstsq(columns, target)[1][0]

    found = closest_subset(P.T @ P, weights, Budget(3), simplex=keep_sum, signed=True)
    distance = np.sum((P @ found - wanted) ** 2)
    assert distance == pytest.approx(least_distance(np.flatnonzero(found)))
    assert distance <= min(map(least_distance, combinations(range(8), 3))) * (1 + 1e-9)
    assert not keep_sum or found.sum() == pytest.approx(weights.sum())


def test_signed_weights_keep_to_a_cost():
    budget = Budget(3, costs=np.array([5.0, 1, 1, 1]), max_cost=2)
    found = closest_subset(
        np.eye(4), np.array([2, -1.5, 0.4, 0.1]), budget, simplex=False, signed=True
    )
    np.testing.assert_allclose(found, [0, -1.5, 0.4, 0])
