import numpy as np
import pytest
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold, TimeSeriesSplit

import weightkit as wk


def sparse_data(n_rows, n_members, coef, noise=0.3):
    rng = np.random.default_rng(0)
    P = rng.normal(size=(n_rows, n_members))
    return P + 5, P[:, : len(coef)] @ coef + rng.normal(scale=noise, size=n_rows) + 5


def lasso_coefficients(P, y, alpha):
    lasso = Lasso(alpha, fit_intercept=False, tol=1e-10, max_iter=100_000)
    stretch = y.std() / np.sqrt(((P - y.mean()) ** 2).mean(axis=0))
    return lasso.fit((P - y.mean()) * stretch, y - y.mean()).coef_ * stretch


@pytest.mark.parametrize("shape", [(60, 10), (25, 40)])
@pytest.mark.parametrize("alpha", [0.02, 0.2])
def test_lasso_selects_the_positive_coefficients_of_scikit_learn(shape, alpha):
    P, y = sparse_data(*shape, [0.8, 0.7, -0.6])
    fitted, expected = wk.TwoStepLasso(alpha=alpha).fit(P, y), lasso_coefficients(P, y, alpha)
    assert expected[2] < 0
    np.testing.assert_allclose(fitted.coef_, expected, atol=2e-3)
    np.testing.assert_allclose(fitted.weights_, (expected > 0) / (expected > 0).sum())


@pytest.mark.parametrize("cv", [KFold(4), TimeSeriesSplit(3)])
def test_alpha_has_the_least_validation_loss_of_the_equal_weights(cv):
    P, y = sparse_data(80, 8, [0.5, 0.3, 0.2])

    def loss(alpha):
        total = 0
        for train, test in cv.split(P):
            chosen = lasso_coefficients(P[train], y[train], alpha) > 0
            total += ((P[test][:, chosen].mean(axis=1) - y[test]) ** 2).sum()
        return total

    best = loss(wk.TwoStepLasso(cv=cv).fit(P, y).alpha_)
    assert best <= 1.001 * min(map(loss, np.geomspace(0.001, 0.1, 12)))


@pytest.mark.parametrize("cv", [5, TimeSeriesSplit(5)])
@pytest.mark.parametrize("n_rows", [2, 3, 5, 6])
def test_lasso_tunes_on_very_few_rows(cv, n_rows):
    P, y = sparse_data(n_rows, 9, [1.0], noise=0.01)
    assert wk.TwoStepLasso(cv=cv).fit(P, y).weights_.sum() == pytest.approx(1)
