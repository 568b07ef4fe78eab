import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

import weightkit as wk


def sparse_data(n_rows, n_members, coef, noise=0.3):
    rng = np.random.default_rng(0)
    P = rng.normal(size=(n_rows, n_members))
    return P + 5, P[:, : len(coef)] @ coef + rng.normal(scale=noise, size=n_rows) + 5


@pytest.mark.filterwarnings("ignore:.*selected no member")
@pytest.mark.parametrize("shape", [(12, 3), (4, 7)])  # one for each way of drawing coefficients
def test_horseshoe_matches_importance_sampling_of_its_scales(shape):
    P, y = sparse_data(*shape, [0.9, 0.3], noise=0.5)
    X, target = (P - y.mean()) / y.std(), (y - y.mean()) / y.std()
    scales = stats.halfcauchy.rvs(size=(60_000, shape[1] + 1), random_state=0)
    variance = (scales[:, 1:] * scales[:, :1]) ** 2
    covariance = np.eye(len(y)) + (X * variance[:, None, :]) @ X.T
    solved = np.linalg.solve(covariance, target)
    log_evidence = -np.linalg.slogdet(covariance)[1] / 2
    log_evidence -= (0.01 + len(y) / 2) * np.log(0.01 + solved @ target / 2)
    expected = softmax(log_evidence) @ (variance * (solved @ X))

    fitted = wk.TwoStepHorseshoe(n_iter=100_000, random_state=0).fit(P, y)
    np.testing.assert_allclose(fitted.coef_, expected, atol=0.025)


def half_cauchy_rule(low):
    """Gauss-Legendre nodes on the log scale, and their share of the prior."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    scale = np.exp(np.interp(nodes, [-1, 1], [np.log(low or 1e-5), np.log(1e4)]))
    return scale, weights * scale * stats.halfcauchy.pdf(scale)


@pytest.mark.filterwarnings("ignore:.*selected no member")
@pytest.mark.parametrize("floor", [0, 0.8])
def test_means_and_interval_ends_match_quadrature_at_low_signal(floor):
    P, y = sparse_data(30, 2, [0.5, 0.2], noise=1.0)
    X, target = (P - y.mean()) / y.std(), (y - y.mean()) / y.std()
    scales, shares = zip(*map(half_cauchy_rule, (floor, 0, 0)), strict=True)
    overall, *local = (axis.ravel() for axis in np.meshgrid(*scales, indexing="ij"))
    variance = (np.column_stack(local) * overall[:, None]) ** 2
    # Given the scales, each coefficient has a Student distribution.
    inverse = np.linalg.inv(X.T @ X + np.eye(2) / variance[:, None, :])
    centre = inverse @ (X.T @ target)
    shape, rate = 0.01 + len(y) / 2, 0.01 + (target @ target - centre @ (X.T @ target)) / 2
    log_evidence = np.log(np.linalg.det(inverse) / variance.prod(axis=1)) / 2 - shape * np.log(rate)
    posterior = softmax(log_evidence + np.log(np.einsum("i,j,k->ijk", *shares).ravel()))
    width = np.sqrt(inverse.diagonal(axis1=1, axis2=2) * rate[:, None] / shape)

    fitted = wk.TwoStepHorseshoe(min_global_scale=floor, n_iter=100_000, random_state=0).fit(P, y)
    np.testing.assert_allclose(fitted.coef_, posterior @ centre, atol=0.008)
    for end, level in zip(fitted.coef_interval_, (0.025, 0.975), strict=True):
        below = posterior @ stats.t.cdf((end - centre) / width, 2 * shape)
        np.testing.assert_allclose(below, level, atol=0.004)
