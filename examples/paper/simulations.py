"""One replication of each simulation study. Errors are l1 distances from the true weights."""

import numpy as np

import weightkit as wk

N_ROWS, N_MEMBERS = 80, 40
RHO1_GRID = float(N_MEMBERS) ** np.linspace(0.5, 3, 8)
RHO2_GRID = float(N_MEMBERS) ** np.linspace(-3, -1, 6)
ALPHA_GRID = np.exp(np.linspace(-8, 8, 80))
# The part of that grid that holds the lasso's best value, as the sensitivity study shows.
GOOD_ALPHAS = ALPHA_GRID[(ALPHA_GRID > 0.3) & (ALPHA_GRID < 3)]
# Grids are many fits, so their chains are shorter than the default, but keep 30,000 steps.
GRID_LENGTH = {"n_iter": 20_000, "n_chains": 2, "n_draws": 200}


def spread(*leading):
    """True weights that start with ``leading``; the other members share what is left."""
    rest = N_MEMBERS - len(leading)
    return np.array([*leading, *np.full(rest, max(1 - sum(leading), 0) / rest)])


SCENARIOS = {1: spread(1 / 3, 1 / 3, 1 / 3), 2: spread(0.3089, 0.3672, 0.2739)}


def simulate(truth, seed, noise=1.5, correlation=0.0):
    rng = np.random.default_rng(seed)
    P = rng.normal(scale=3, size=(N_ROWS, N_MEMBERS))
    P[:, 2] = correlation * P[:, 1] + np.sqrt(1 - correlation**2) * P[:, 2]
    return P, P @ truth + rng.normal(scale=noise, size=N_ROWS)


def errors(weighters, truth, seed, noise=1.5):
    """A record for each (method, tuning, weighter). The paper averages the error over draws."""
    P, y = simulate(truth, seed, noise)
    for method, tuning, weighter in weighters:
        fitted = wk.make_weighter(weighter, random_state=seed).fit(P, y)
        draws = fitted.posterior_.weights if hasattr(fitted, "posterior_") else fitted.weights_
        yield {
            "method": method,
            "tuning": tuning,
            "error": np.abs(draws - truth).sum(axis=-1).mean(),
            "error of the mean": np.abs(fitted.weights_ - truth).sum(),
        }


def tuned_baselines(alphas):
    for rho in RHO2_GRID:
        yield "symmetric Dirichlet", rho, wk.SymmetricDirichlet(rho=rho, **GRID_LENGTH)
    for alpha in alphas:
        yield "two-step lasso", alpha, wk.TwoStepLasso(alpha=alpha)


def rivals():
    yield "ADSS", 0, wk.ADSS()
    yield from tuned_baselines(GOOD_ALPHAS)
    yield "two-step horseshoe", 0, wk.TwoStepHorseshoe()


def scenario(number, seed):
    others = [
        ("ADSS, limiting case", 0, wk.ADSS(rho1=np.inf, rho2=0)),
        ("ADSS, binomial prior", 0, wk.ADSS(size_prior="binomial")),
        ("two-step lasso, cross-validated", 0, wk.TwoStepLasso()),
        ("simplex least squares", 0, wk.SimplexLeastSquares()),
        ("greedy selection", 0, wk.GreedySelection()),
    ]
    return errors([*rivals(), *others], SCENARIOS[number], seed)


def sensitivity(number, seed):
    grid = [
        ("ADSS", (rho1, rho2), wk.ADSS(rho1=rho1, rho2=rho2, **GRID_LENGTH))
        for rho1 in RHO1_GRID
        for rho2 in RHO2_GRID
    ]
    return errors([*grid, *tuned_baselines(ALPHA_GRID)], SCENARIOS[number], seed)


def deviation(distance, seed):
    """``distance`` is from the truth to the nearest equal weights, (1/3, 1/3, 1/3, 0, ...)."""
    second = 0.2 + (0.3155 - distance) / 2
    truth = spread(0.3089, second, 0.95 - 0.3089 - second)
    return errors([*rivals(), ("ADSS, random theta", 0, wk.ADSS(theta="beta"))], truth, seed)


def signal_to_noise(ratio, seed):
    """``ratio`` is of variances; the signal's is 3."""
    return errors(rivals(), SCENARIOS[1], seed, noise=np.sqrt(3 / ratio))


def horseshoe_prior(ratio, seed):
    """Floors on the horseshoe's global scale. R's package offers 1 / K in the data's own units."""
    noise = np.sqrt(3 / ratio)
    spread_of_y = simulate(SCENARIOS[1], seed, noise)[1].std()
    floors = {"0 (default)": 0, "1 / K": 1 / N_MEMBERS, "sd(y) / K": spread_of_y / N_MEMBERS}
    weighters = [(name, 0, wk.TwoStepHorseshoe(min_global_scale=floors[name])) for name in floors]
    return errors(weighters, SCENARIOS[1], seed, noise)


def correlated(correlation, seed):
    P, y = simulate(spread(0.5, 0.5), seed, correlation=correlation)
    weights = wk.ADSS(random_state=seed).fit(P, y).weights_
    return [{"member": member + 1, "weight": weights[member]} for member in range(3)]
