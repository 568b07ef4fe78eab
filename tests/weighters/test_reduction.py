"""Seeded properties of the streamed moments, and of choosing subsets from them."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

import weightkit as wk
from weightkit.weighters.support.moments import Moments

DETERMINISTIC = ["equal", "greedy", "simplex", "forward", "lasso"]


@pytest.fixture(params=range(6))
def sample(request):
    rng = np.random.default_rng(request.param)
    outputs = () if request.param % 2 else (3,)
    n_rows, n_members = rng.integers(30, 90), rng.integers(2, 12)
    y = rng.normal(size=(n_rows, *outputs))
    P = y[:, None] + rng.normal(size=(n_rows, n_members, *outputs)) + 0.2
    return P, y, rng.integers(0, 4, n_rows).astype(float)


def test_the_gram_matrix_is_the_errors_in_one_piece_or_many(sample):
    P, y, weight = sample
    errors = (P - y[:, None]).reshape(*P.shape[:2], -1)
    expected = np.einsum("n,njc,nkc->jk", weight, errors, errors)
    cuts = [1, 1, 17]
    chunks = zip(*(np.split(part, cuts) for part in sample), strict=True)
    assert_allclose(wk.EqualWeights().fit(P, y, weight).gram_, expected)
    assert_allclose(wk.EqualWeights().fit(np.asfortranarray(P), y, weight).gram_, expected)
    assert_allclose(wk.EqualWeights().fit(chunks).gram_, expected)


def test_moments_can_be_retargeted_and_rescaled_without_the_rows(sample):
    P, y, weight = sample
    moments, shares = Moments.of(*sample), np.linspace(0.5, 2, P.shape[1])
    derived = moments.toward(shares, 3.0)
    direct = Moments.of(P, np.einsum("nk...,k->n...", P, shares) + 3, weight)
    assert_allclose(derived.scatter, direct.scatter)
    assert_allclose(derived.mean, direct.mean)
    scaled = Moments.of(np.einsum("nk...,k->nk...", P, shares), y, weight)
    assert_allclose(moments.rescaled(shares, np.zeros(y[0].size)).scatter, scaled.scatter)


@pytest.mark.parametrize("name", DETERMINISTIC)
def test_weights_follow_the_members_and_ignore_units(sample, name):
    P, y, weight = sample
    fitted = wk.make_weighter(name).fit(*sample)
    order = np.random.default_rng(0).permutation(P.shape[1])
    shuffled = wk.make_weighter(name).fit(P[:, order], y, weight)
    assert_allclose(shuffled.weights_, fitted.weights_[order], atol=1e-7)
    for scale, origin in [(1e-9, 0), (1e9, 0), (1, 1e7)]:
        moved = wk.make_weighter(name).fit(P * scale + origin, y * scale + origin, weight)
        assert_allclose(moved.weights_, fitted.weights_, atol=1e-6)
    for weights in (fitted.weights_, fitted.select(2)):
        assert weights.min() >= 0
        assert not fitted.simplex or weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(4))
def test_forward_selection_matches_a_search_by_refitting(seed):
    rng = np.random.default_rng(seed)
    P = rng.normal(size=(80, 10)) + rng.normal(size=(80, 1))
    y = P @ rng.uniform(0.5, 2, 10) + rng.normal(size=80) + 5
    chosen = []
    for _ in range(4):
        options = [[*chosen, member] for member in range(10) if member not in chosen]
        chosen = max(options, key=lambda c: LinearRegression().fit(P[:, c], y).score(P[:, c], y))
    expected = LinearRegression(positive=True).fit(P[:, chosen], y)
    fitted = wk.ForwardSelection(max_members=4).fit(P, y)
    assert_allclose(fitted.predict(P), expected.predict(P[:, chosen]), rtol=1e-7)
    assert_allclose(wk.ForwardSelection().fit(P, y).select(4), fitted.weights_)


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


def test_one_huge_member_does_not_shut_out_the_others():
    P = np.random.default_rng(0).normal(size=(50, 3))
    weights = wk.ForwardSelection().fit(P * [1, 1, 1e7], P[:, 0]).weights_
    assert_allclose(weights, [1, 0, 0], atol=1e-6)


def test_masked_cells_and_dates_are_not_read_as_numbers():
    with pytest.raises(ValueError, match="NaN for member 0 in row 0"):
        wk.EqualWeights().fit(np.ma.array(np.eye(2), mask=np.eye(2)), [0, 1])
    dated = pd.DataFrame({"a": [1, 2], "day": pd.to_datetime(["2020-01-01", "2020-01-02"])})
    with pytest.raises(ValueError, match="real numbers"):
        wk.EqualWeights().fit(dated, [0, 1])
