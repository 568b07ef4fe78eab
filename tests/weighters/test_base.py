import numpy as np
import pytest
from numpy.testing import assert_allclose

import weightkit as wk
from weightkit.weighters.support.reading import read_problem

DETERMINISTIC = ["equal", "greedy", "simplex", "forward", "lasso"]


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


class Fixed(wk.Weighter):
    def solve(self, problem):
        return np.array([1.5, -0.5])


def test_only_a_signed_weighter_may_give_a_negative_weight():
    with pytest.raises(ValueError, match="negative"):
        Fixed().fit(np.eye(2), [0, 1])
    signed = type("Signed", (Fixed,), {"signed": True})
    assert_allclose(signed().fit(np.eye(2), [0, 1]).predict([[2, 4]]), [1])


@pytest.mark.filterwarnings("error")
def test_one_fit_can_be_spared_the_convergence_warning():
    problem, weighter = (
        read_problem(np.eye(5), np.zeros(5), None),
        wk.ADSS(n_iter=8, random_state=0),
    )
    quiet = weighter.fit_problem(problem, warn=False).weights_
    with pytest.warns(wk.ConvergenceWarning, match="too few"):
        assert_allclose(weighter.fit_problem(problem).weights_, quiet)
