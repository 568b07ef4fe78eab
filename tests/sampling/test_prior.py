from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import comb, logsumexp

import weightkit as wk


@pytest.mark.parametrize("size_prior", ["binomial", "geometric"])
def test_logpdf_is_the_mixture_over_all_active_sets(size_prior):
    points = np.random.default_rng(0).dirichlet(np.ones(5), size=6)
    subsets = np.array(list(product([0, 1], repeat=5)))[1:]
    mass = stats.bernoulli.pmf(subsets, 0.3).prod(axis=1)
    mass /= comb(5, subsets.sum(axis=1)) if size_prior == "geometric" else 1
    parts = [stats.dirichlet.logpdf(points.T, np.where(on, 7, 0.4)) for on in subsets]
    expected = logsumexp(parts, b=(mass / mass.sum())[:, None], axis=0)

    prior = wk.DoubleSpikeDirichlet(5, theta=0.3, rho1=7, rho2=0.4, size_prior=size_prior)
    np.testing.assert_allclose(prior.logpdf(points), expected)
    assert prior.logpdf(points[0]) == pytest.approx(expected[0])
    assert prior.logpdf([0.5, 0.6, 0, 0, -0.1]) == prior.logpdf(np.ones(5)) == -np.inf


def test_draws_follow_the_density():
    prior = wk.DoubleSpikeDirichlet(2, theta=0.3, rho1=9, rho2=1.5)
    grid = (np.arange(2000) + 0.5) / 2000
    cdf = np.exp(prior.logpdf(np.column_stack([grid, 1 - grid]))).cumsum() / 2000
    assert cdf[-1] == pytest.approx(1, abs=1e-3)
    draws = prior.rvs(20_000, random_state=0)[:, 0]
    assert stats.kstest(draws, lambda x: np.interp(x, grid, cdf)).statistic < 0.015


@pytest.mark.parametrize(("alpha", "t"), [(1e-4, 1e-3), (0.01, 0.1), (0.1, 0.5)])
def test_proposition_1_a_symmetric_prior_keeps_one_member(alpha, t):
    prior = wk.DoubleSpikeDirichlet(10, rho1=alpha * (1 + 1e-9), rho2=alpha)
    ordered = np.sort(prior.rvs(50_000, random_state=0), axis=1)
    np.testing.assert_allclose(ordered.sum(axis=1), 1)
    assert np.mean(ordered[:, -2] <= t * ordered[:, -1]) >= t ** (alpha * 9) - 0.005


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_proposition_2_the_double_spike_prior_keeps_any_number(size):
    draws = wk.DoubleSpikeDirichlet(20, theta=0.15).rvs(50_000, random_state=0)
    bound = stats.binom.pmf(size, 20, 0.15) * (1 - 9 * size / 20**2)
    assert np.mean((draws > 1 / (2 * size)).sum(axis=1) >= size) >= bound


def test_limiting_case_shares_equally_and_has_no_density():
    prior = wk.DoubleSpikeDirichlet(6, theta=0.5, rho1=np.inf, rho2=0, size_prior="geometric")
    draws = prior.rvs(30_000, random_state=0)
    sizes = (draws > 0).sum(axis=1)
    np.testing.assert_allclose(draws.max(axis=1), 1 / sizes)
    np.testing.assert_allclose(np.bincount(sizes)[1:] / len(sizes), 1 / 6, atol=0.01)
    with pytest.raises(ValueError, match="no density"):
        prior.logpdf(draws[0])
