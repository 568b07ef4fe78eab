import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

import weightkit as wk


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


def test_one_huge_member_does_not_shut_out_the_others():
    P = np.random.default_rng(0).normal(size=(50, 3))
    weights = wk.ForwardSelection().fit(P * [1, 1, 1e7], P[:, 0]).weights_
    assert_allclose(weights, [1, 0, 0], atol=1e-6)
