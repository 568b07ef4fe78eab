"""Choosing a few of 32 fitted models, under a cap on their number or on their latency.

    python examples/benchmarks/model_lists.py [--data DIR] [--cache DIR] [--splits N] [NAME ...]

The models are fitted once, on two fifths of a table. The other rows are halved at random, several
times: one half chooses, and the other gives the RMSE or log loss.
"""

import argparse
import time
import warnings

import catboost
import joblib
import lightgbm
import numpy as np
import pandas as pd
import xgboost
from public_tables import CLASSIFICATION, as_numbers, load
from sklearn import ensemble, linear_model, neighbors, neural_network, preprocessing, tree
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import weightkit as wk

TABLES = ("concrete", "california_housing", "computers", "phoneme", "spambase", "satimage")
MAX_ROWS, MAX_MEMBERS, CARUANA_STEPS = 4000, 5, 100


def unfitted_models(classifies):
    def make(module, name, **settings):
        return getattr(module, name + ("Classifier" if classifies else "Regressor"))(**settings)

    def scaled(model, *steps):
        scaler = preprocessing.StandardScaler
        model = make_pipeline(*steps, scaler(), model)
        return model if classifies else TransformedTargetRegressor(model, transformer=scaler())

    def linear(penalty):
        return linear_model.LogisticRegression(C=1 / penalty) if classifies else ridge(penalty)

    ridge, seeded = linear_model.Ridge, {"random_state": 0}
    quiet = {"verbose": 0, "thread_count": 1, "allow_writing_files": False, "border_count": 32}
    for penalty in (0.1, 10, 300):
        yield scaled(linear(penalty))
    yield scaled(linear(30), preprocessing.SplineTransformer())
    for count in (3, 10, 30):
        yield scaled(make(neighbors, "KNeighbors", n_neighbors=count, weights="distance"))
    for layers in ((16,), (64,), (32, 32)):
        settings = {"max_iter": 60, "learning_rate_init": 0.01, "alpha": 0.1, **seeded}
        yield scaled(make(neural_network, "MLP", hidden_layer_sizes=layers, **settings))
    for leaf in (5, 20):
        yield make(tree, "DecisionTree", min_samples_leaf=leaf, **seeded)
    for kind in ("RandomForest", "ExtraTrees"):
        for leaf, share in ((1, "sqrt"), (1, 0.5), (5, 0.5)):
            settings = {"min_samples_leaf": leaf, "max_features": share, **seeded}
            yield make(ensemble, kind, n_estimators=50, **settings)
    for depth, rate in ((2, 0.3), (4, 0.15), (6, 0.1), (8, 0.06)):
        shared = {"n_estimators": 80, "learning_rate": rate, "max_depth": depth, **seeded}
        sampled = {"colsample_bytree": 0.7, "n_jobs": 1, "max_bin": 63}
        yield make(lightgbm, "LGBM", verbose=-1, **sampled, **shared)
        yield make(xgboost, "XGB", subsample=0.8, **sampled, **shared)
    for depth, rate in ((2, 0.3), (3, 0.3), (4, 0.2), (5, 0.15), (6, 0.15), (6, 0.05)):
        yield make(catboost, "CatBoost", iterations=100, depth=depth, learning_rate=rate, **quiet)


def fit_library(name, folder):
    """The fitted models, and the rows that they did not see."""
    X, y = load(name, folder, MAX_ROWS)
    X, cut = as_numbers(X).fillna(0).to_numpy(), 2 * len(y) // 5
    with warnings.catch_warnings(action="ignore"):  # the networks stop before they converge
        models = [model.fit(X[:cut], y[:cut]) for model in unfitted_models(name in CLASSIFICATION)]
    return models, X[cut:], y[cut:]


def predict(model, X, y):
    """Each row's error or, for a classifier, the chance given to its label. Both average."""
    if not hasattr(model, "predict_proba"):
        return model.predict(X) - y
    return model.predict_proba(X)[np.arange(len(y)), y]


def loss(values, classifies):
    if classifies:
        return -np.log(values.clip(1e-15)).mean(axis=-1)
    return np.sqrt(np.mean(values**2, axis=-1))


def caruana(values, classifies):
    """Greedy selection with replacement, cut back to its best step, as in AutoGluon."""
    counts, steps = np.zeros(len(values)), []
    for size in range(1, CARUANA_STEPS + 1):
        losses = loss((counts @ values + values) / size, classifies)
        counts[losses.argmin()] += 1
        steps.append((losses.min(), counts / size))
    return min(steps, key=lambda step: step[0])[1]


def milliseconds(model, X):
    """The least of several timings of 1,000 rows."""
    rows, times = np.resize(X, (1000, X.shape[1])), []
    for _ in range(5):
        start = time.perf_counter()
        getattr(model, "predict_proba", model.predict)(rows)
        times.append(time.perf_counter() - start)
    return 1000 * min(times)


def best_affordable(losses, costs, budget):
    kept = []
    for member in np.argsort(losses):
        if costs[[*kept, member]].sum() <= budget:
            kept.append(member)
    return kept


def measure(models, X, y, classifies, splits):
    """A row for each split. Latency is measured on the first, and its costs serve them all."""
    library = wk.adapt(models)
    values = np.array([predict(model, X, y) for model in models])
    budget = milliseconds(library.model, X) / 5
    costs = np.array([milliseconds(model, X) for model in models])
    for split in range(splits):
        choosing, test = np.array_split(np.random.default_rng(split).permutation(len(y)), 2)
        seen, unseen = values[:, choosing], values[:, test]
        few = wk.prune(library, X[choosing], y[choosing], max_members=MAX_MEMBERS).model
        given = costs if split else "latency"
        fast = wk.prune(library, X[choosing], y[choosing], costs=given, max_cost=budget).model
        bag, singles = caruana(seen, classifies), loss(seen, classifies)
        rivals = best_affordable(singles, costs, budget)
        by_method = {
            "few": predict(few, X[test], y[test]),
            "single": unseen[singles.argmin()],
            "caruana": bag @ unseen,
            "fast": predict(fast, X[test], y[test]),
            "best first": unseen[rivals].mean(axis=0),
            "best first, weighted": caruana(seen[rivals], classifies) @ unseen[rivals],
        }
        losses = {method: loss(rows, classifies) for method, rows in by_method.items()}
        yield {
            "5 / best single": losses["few"] / losses["single"],
            "5 / Caruana": losses["few"] / losses["caruana"],
            "Caruana's members": np.count_nonzero(bag),
            "fast / best first": losses["fast"] / losses["best first"],
            "fast / same, weighted": losses["fast"] / losses["best first, weighted"],
            "time / budget": np.nan if split else milliseconds(fast, X) / budget,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=TABLES, metavar="NAME")
    parser.add_argument("--data", metavar="DIR", help="a folder of the tables as CSV files")
    parser.add_argument("--cache", metavar="DIR", help="where to keep the fitted models")
    parser.add_argument("--splits", type=int, default=5)
    args = parser.parse_args()
    fitted, rows = joblib.Memory(args.cache, verbose=0).cache(fit_library), {}
    for name in args.tables:
        by_split = pd.DataFrame(
            measure(*fitted(name, args.data), name in CLASSIFICATION, args.splits)
        )
        rows[name] = np.exp(np.log(by_split).mean())
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print(table.round(3).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
