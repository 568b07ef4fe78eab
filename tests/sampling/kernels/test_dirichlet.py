"""The symmetric Dirichlet sampler against Gauss-Jacobi quadrature."""

import numpy as np
import pytest
from scipy.special import roots_jacobi, softmax

import weightkit as wk


def beta_rule(a, b):
    nodes, weights = roots_jacobi(120, b - 1, a - 1)
    return (1 + nodes) / 2, weights / weights.sum()


def dirichlet_rule(n_members, rho):
    """Stick breaking: the rule's own weights absorb the density's poles."""
    u, u_weight = beta_rule(rho, (n_members - 1) * rho)
    if n_members == 2:
        return np.column_stack([u, 1 - u]), u_weight
    v, v_weight = beta_rule(rho, rho)
    u, v = (grid.ravel() for grid in np.meshgrid(u, v, indexing="ij"))
    points = np.column_stack([u, (1 - u) * v, (1 - u) * (1 - v)])
    return points, np.outer(u_weight, v_weight).ravel()


@pytest.mark.parametrize("n_members", [2, 3])
@pytest.mark.parametrize("rho", [1e-4, 0.02, 0.5, 5.0])
def test_matches_quadrature(n_members, rho):
    rng = np.random.default_rng(n_members)
    P = rng.normal(size=(30, n_members))
    y = P[:, :2] @ [0.55, 0.45] + rng.normal(scale=0.6, size=30)
    points, rule = dirichlet_rule(n_members, rho)
    posterior = softmax(np.log(rule) - ((points @ P.T - y) ** 2).sum(axis=1) / 2)

    weighter = wk.SymmetricDirichlet(rho=rho, noise=1.0, n_iter=200_000, n_draws=5000)
    fitted = weighter.set_params(random_state=0).fit(P, y)
    np.testing.assert_allclose(fitted.weights_, posterior @ points, atol=0.008)
    squares = (fitted.posterior_.weights**2).mean(axis=0)
    np.testing.assert_allclose(squares, posterior @ points**2, atol=0.012)


@pytest.mark.parametrize("rho", [1e-5, 0.025])
def test_mixes_for_small_rho_among_many_members(rho):
    rng = np.random.default_rng(0)
    P = rng.normal(scale=3, size=(80, 40))
    y = P[:, :3].mean(axis=1) + rng.normal(scale=1.5, size=80)
    diagnostics = wk.SymmetricDirichlet(rho=rho, random_state=0).fit(P, y).posterior_.diagnostics()
    watched = diagnostics.loc[["loss", "size", "weight[0]", "weight[1]", "weight[2]"]]
    assert (watched["r_hat"] < 1.05).all()
    assert (watched["ess"] > 100).all()
