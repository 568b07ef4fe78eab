"""One split of the concrete study: reweighting the trees of a random forest."""

from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestRegressor

import weightkit as wk

GROUP_SIZE = 18
WEIGHTERS = {
    "ADSS": wk.ADSS(theta=0.2),
    "ADSS, random theta": wk.ADSS(theta="beta"),
    "ADSS, the paper's chain length": wk.ADSS(theta=0.2, n_iter=30_000, burn_in=20_000, n_chains=1),
    "ADSS, binomial prior": wk.ADSS(theta=0.2, size_prior="binomial", n_iter=100_000),
    "simplex least squares": wk.SimplexLeastSquares(),
    "greedy selection": wk.GreedySelection(),
}


def forest(n_trees, seed):
    data = np.loadtxt(Path(__file__).parents[1] / "data/concrete.csv", delimiter=",", skiprows=1)
    train, test = np.split(np.random.default_rng(seed).permutation(data), 2)
    # These settings are the nearest to the defaults of R's randomForest.
    model = RandomForestRegressor(n_trees, max_features=2, min_samples_split=6, random_state=seed)
    model.fit(train[:, :-1], train[:, -1])
    P, P_test = (
        np.column_stack([tree.predict(rows[:, :-1]) for tree in model]) for rows in (train, test)
    )
    y, errors = train[:, -1], P_test - test[:, -1:]

    def record(method, weights, size=None):
        kept = errors[:, weights > 0]
        return {
            "method": method,
            "rmse": np.sqrt(np.mean((errors @ weights) ** 2)),
            "trees": kept.shape[1] if size is None else size,
            "correlation": np.corrcoef(kept.T)[np.triu_indices(kept.shape[1], 1)].mean(),
        }

    def average_of_best(scores):
        return np.bincount(np.argsort(-scores)[:GROUP_SIZE], minlength=n_trees) / GROUP_SIZE

    yield record("the whole forest", np.full(n_trees, 1 / n_trees))
    fits = {name: wk.make_weighter(w, random_state=seed).fit(P, y) for name, w in WEIGHTERS.items()}
    for name, fitted in fits.items():
        size = fitted.inclusion_.sum() if isinstance(fitted, wk.ADSS) else None
        yield record(name, fitted.weights_, size)
    yield record("ADSS, then select(25)", fits["ADSS"].select(25))
    yield record("the 18 most often active", average_of_best(fits["ADSS"].inclusion_))
    yield record("the 18 best single trees", average_of_best(-fits["ADSS"].gram_.diagonal()))
