import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor

import weightkit as wk


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    P = pd.DataFrame(rng.normal(size=(60, 5)), columns=list("abcde"))
    return P, (P["a"] + P["d"]) / 2 + rng.normal(scale=0.5, size=60)


@pytest.fixture(scope="module")
def forest_data():
    X, y = make_friedman1(300, noise=1, random_state=0)
    forest = RandomForestRegressor(200, max_features=3, min_samples_split=6, random_state=0)
    return np.column_stack([tree.predict(X) for tree in forest.fit(X, y)]), y


@pytest.mark.parametrize("weighter", [wk.ADSS, wk.SymmetricDirichlet])
def test_traces_and_summary_agree_with_the_draws(weighter, data):
    P, y = data
    fitted = weighter(n_chains=3, n_draws=400, random_state=0).fit(P, y)
    posterior, summary = fitted.posterior_, fitted.summary(level=0.8)
    assert posterior.weights.shape == (1200, 5)
    assert posterior.loss.shape == posterior.size.shape == posterior.noise.shape == (3, 400)
    errors = posterior.weights @ P.to_numpy().T - y.to_numpy()
    np.testing.assert_allclose(posterior.loss.ravel(), (errors**2).sum(axis=1))
    np.testing.assert_allclose(summary["weight"], posterior.weights.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(summary["inclusion"], posterior.active.mean(axis=0), atol=0.05)
    inside = pd.Series(posterior.weights[:, 0]).between(*summary.loc["a", ["lower", "upper"]])
    assert inside.mean() == pytest.approx(0.8, abs=0.02)
    assert posterior.top_subsets(2)["members"][0] == ("a", "d")
    assert 0 <= posterior.acceptance.min() < posterior.acceptance.max() < 1


def test_means_count_every_step_after_the_burn_in(data):
    weighter = wk.ADSS(theta=0.5, rho1=0.2, rho2=0.1, n_iter=9000, burn_in=1000, n_draws=8000)
    posterior = weighter.set_params(random_state=0).fit(*data).posterior_
    np.testing.assert_allclose(posterior.mean, posterior.weights.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(posterior.inclusion, posterior.active.mean(axis=0))


def test_memory_does_not_grow_with_length(data):
    short, long = (wk.ADSS(n_iter=n, random_state=0).fit(*data) for n in (10_000, 500_000))
    assert short.posterior_.weights.shape == long.posterior_.weights.shape


def test_export_and_diagnostics_agree_with_arviz(data):
    with warnings.catch_warnings(action="ignore"):
        arviz = pytest.importorskip("arviz")
    posterior = wk.ADSS(theta="beta", random_state=0).fit(*data).posterior_
    exported, ours = posterior.to_arviz(), posterior.diagnostics()
    np.testing.assert_array_equal(
        exported.posterior["weights"].sel(member="d", chain=1), posterior.weights[1000:2000, 3]
    )
    for name in ("loss", "theta"):
        r_hat, ess = (f(exported, var_names=[name])[name] for f in (arviz.rhat, arviz.ess))
        assert ours.loc[name].tolist() == pytest.approx([float(r_hat), float(ess)], rel=1e-3)


def test_diagnostics_of_one_chain_that_never_moves(data):
    P, _ = data
    fitted = wk.ADSS(rho1=np.inf, rho2=0, n_chains=1, random_state=0).fit(P, P["b"])
    assert fitted.posterior_.diagnostics()["r_hat"].between(0.99, 1.01).all()


@pytest.mark.parametrize("weighter", [wk.ADSS, wk.SymmetricDirichlet])
def test_intervals_cover_data_from_the_model(weighter):
    rng, covered = np.random.default_rng(0), []
    prior = wk.DoubleSpikeDirichlet(10, theta=0.3, size_prior="geometric")
    for truth in prior.rvs(120, rng):
        P = rng.normal(scale=3, size=(80, 10))
        y = P @ truth + rng.normal(scale=1.5, size=80)
        fitted = weighter(n_iter=20_000, n_chains=2, n_draws=50, random_state=rng)
        with warnings.catch_warnings(action="ignore", category=wk.ConvergenceWarning):
            lower, upper = fitted.fit(P[:30], y[:30]).predict_interval(P[30:], level=0.9)
        covered.append((lower < y[30:]) & (y[30:] < upper))
    assert 0.87 < np.mean(covered) < 0.93


def test_interval_for_one_member_is_students():
    rng = np.random.default_rng(0)
    P, y = rng.normal(size=(6, 1, 2)), rng.normal(size=(6, 2))
    lower, upper = wk.ADSS(random_state=0).fit(P, y).predict_interval(P, level=0.95)
    half_width = stats.t.ppf(0.975, 12) * np.sqrt(np.mean((P[:, 0] - y) ** 2))
    np.testing.assert_allclose(upper - P[:, 0], half_width, rtol=0.03)
    np.testing.assert_allclose(P[:, 0] - lower, half_width, rtol=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"theta": 0.2}, {"theta": "beta"}, {"n_chains": 1}])
def test_a_forest_converges_by_default(options, forest_data):
    diagnostics = wk.ADSS(random_state=0, **options).fit(*forest_data).posterior_.diagnostics()
    assert diagnostics.loc["size", "r_hat"] < 1.1


@pytest.mark.parametrize(("n_iter", "symptom"), [(300, "too few"), (3000, "mean loss runs")])
def test_short_chains_warn_and_say_what_to_change(n_iter, symptom, forest_data):
    with pytest.warns(wk.ConvergenceWarning, match=f"{symptom}.*Raise n_iter") as caught:
        wk.ADSS(n_iter=n_iter, n_chains=8, random_state=0).fit(*forest_data)
    assert caught[0].filename == __file__


def test_chains_stuck_on_different_members_warn_though_loss_and_size_agree():
    opposite_pairs = np.hstack([np.eye(30), -np.eye(30)])
    weighter = wk.ADSS(rho1=np.inf, rho2=0, theta=1e-12, learning_rate=200, random_state=0)
    with pytest.warns(wk.ConvergenceWarning, match="weight of member"):
        weighter.fit(opposite_pairs, np.zeros(30))
