import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

import weightkit as wk


def forecasts(n_rows, n_members, seed=0, exposure=1.0):
    """Members that share an error, each to its own degree."""
    rng = np.random.default_rng(seed)
    y, shared = rng.normal(size=(2, n_rows, 1))
    degree = 1 + exposure * np.linspace(-0.5, 1, n_members)
    return 3 + y + shared * degree + rng.normal(scale=0.3, size=(n_rows, n_members)), 3 + y[:, 0]


def by_scikit_learn(P, y, alpha, weight=None):
    """Diebold and Shin's recipe: an ordinary ridge on what the simple average misses."""
    ridge = Ridge(alpha, fit_intercept=False, solver="svd").fit(P, y - P.mean(axis=1), weight)
    return ridge.coef_ + 1 / P.shape[1]


@pytest.mark.parametrize("shape", [(60, 5), (8, 20)])
@pytest.mark.parametrize("alpha", [0.01, 3, 1e4])
def test_matches_scikit_learn(shape, alpha):
    P, y = forecasts(*shape)
    weight = 1 + np.arange(len(y)) % 3
    fitted = wk.EgalitarianRidge(alpha=alpha).fit(P, y, weight)
    assert_allclose(fitted.weights_, by_scikit_learn(P, y, alpha, weight), atol=1e-8)
    assert fitted.intercept_ == 0


def test_outputs_count_as_further_rows():
    P, y = forecasts(60, 5)
    fitted = wk.EgalitarianRidge(alpha=2).fit(P.reshape(30, 2, 5).swapaxes(1, 2), y.reshape(30, 2))
    assert_allclose(fitted.weights_, by_scikit_learn(P, y, 2))


def test_the_ends_are_least_squares_and_the_average():
    P, y = forecasts(60, 5)
    assert_allclose(wk.EgalitarianRidge(alpha=0).fit(P, y).weights_, np.linalg.lstsq(P, y)[0])
    assert_allclose(wk.EgalitarianRidge(alpha=np.inf).fit(P, y).weights_, 0.2)
    twins = wk.EgalitarianRidge(alpha=0).fit(P[:, [0, 0]], 2 * P[:, 0])
    assert_allclose(twins.weights_, [1, 1])


def test_a_large_offset_costs_no_precision():
    P, y = forecasts(60, 5)
    # Far from the origin, a change in the weights' sum too small to see acts as an intercept.
    centred = P - P.mean(axis=1, keepdims=True)
    expected = Ridge(2).fit(centred, y - P.mean(axis=1)).coef_ + 0.2
    assert_allclose(
        wk.EgalitarianRidge(alpha=2).fit(P + 1e9, y + 1e9).weights_, expected, atol=1e-5
    )


@pytest.mark.parametrize("exposure", [0, 1])
@pytest.mark.parametrize("shape", [(200, 8), (30, 8), (15, 30)])
def test_the_chosen_penalty_is_nearly_as_good_as_the_best_in_hindsight(shape, exposure):
    n_rows, n_members = shape
    alphas, losses = [None, *np.geomspace(1e-2, 1e5, 8)], []
    for seed in range(10):
        P, y = forecasts(n_rows + 500, n_members, seed, exposure)
        fits = [wk.EgalitarianRidge(alpha=alpha).fit(P[:n_rows], y[:n_rows]) for alpha in alphas]
        losses.append([np.std(fit.predict(P[n_rows:]) - y[n_rows:]) for fit in fits])
    chosen, *fixed = np.mean(losses, axis=0)
    assert chosen < 1.1 * min(fixed)


def test_select_keeps_a_negative_weight_and_the_sum():
    rng = np.random.default_rng(0)
    y, error = rng.normal(size=(2, 200))
    P = np.column_stack([y + error, y + 2 * error, y + rng.normal(size=200), y + 5])
    fitted = wk.EgalitarianRidge().fit(P, y + rng.normal(scale=0.05, size=200))
    assert_allclose(fitted.select(2), [2, -1, 0, 0], atol=0.03)
    assert fitted.select(1).sum() == pytest.approx(fitted.weights_.sum())
