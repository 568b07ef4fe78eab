"""Does a model lose more inside a wrapper than bare, and does a calibrated one stay calibrated?

    python examples/benchmarks/wrappers.py [--data DIR] [--verbs prune compress] [--libraries ...]

A wrapper gets the bare model's budget of nodes, for each output or class that it has a model for.
A figure is the change in the test rows' RMSE or Brier score, from the same model unshrunk.
"""

import argparse
import pickle

import catboost
import lightgbm
import numpy as np
import pandas as pd
import xgboost
from public_tables import as_numbers, load
from sklearn import ensemble, model_selection, multioutput
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import weightkit as wk

TRAINING_ROWS, MAX_ROWS, COMPRESSED_NODES, BINS = 1500, 5400, 300, 10
_QUIET = {"verbose": 0, "thread_count": 1, "allow_writing_files": False}
LIBRARIES = {
    "sklearn": (ensemble, "RandomForest", {"min_samples_leaf": 2, "max_features": "sqrt"}),
    "lightgbm": (lightgbm, "LGBM", {"num_leaves": 16, "verbose": -1, "n_jobs": 1}),
    "xgboost": (xgboost, "XGB", {"max_depth": 4, "learning_rate": 0.1, "n_jobs": 1}),
    "catboost": (catboost, "CatBoost", {"depth": 4, "learning_rate": 0.15, **_QUIET}),
}


def regressors(bare, X, y):
    yield "bare", clone(bare).fit(X, y), 1
    logged = TransformedTargetRegressor(bare, func=np.log, inverse_func=np.exp)
    yield "log target in a pipeline", make_pipeline(StandardScaler(), logged).fit(X, y), 1


def several_regressors(bare, X, y):
    yield "multi-output", multioutput.MultiOutputRegressor(bare).fit(X, y), y.shape[1]


def classifiers(bare, X, y):
    yield "bare", clone(bare).fit(X, y), 1
    yield "tuned threshold", model_selection.TunedThresholdClassifierCV(bare, cv=2).fit(X, y), 1
    yield "sigmoid, 3 folds", CalibratedClassifierCV(bare, cv=3).fit(X, y), 1
    cut = 2 * len(y) // 3
    frozen = FrozenEstimator(clone(bare).fit(X[:cut], y[:cut]))
    yield (
        "isotonic, frozen",
        CalibratedClassifierCV(frozen, method="isotonic").fit(X[cut:], y[cut:]),
        1,
    )


def multiclass(bare, X, y):
    yield "bare", clone(bare).fit(X, y), 1
    yield "one-vs-rest", OneVsRestClassifier(bare).fit(X, y), 1


def tasks(folder):
    def table(name):
        X, y = load(name, folder, MAX_ROWS)
        return as_numbers(X).fillna(0).to_numpy(), y

    X, y = table("california_housing")
    yield "regression", "Regressor", regressors, X, y
    yield "regression", "Regressor", several_regressors, X[:, 1:], np.c_[y, X[:, 0]]
    yield "binary", "Classifier", classifiers, *table("phoneme")
    X, y = table("satimage")
    yield "multiclass", "Classifier", multiclass, X[:, 16:20], y  # the central pixel


def loss(model, X, y):
    if hasattr(model, "predict_proba"):
        return np.mean((model.predict_proba(X) - np.eye(y.max() + 1)[y]) ** 2)
    return np.mean(np.sqrt(np.mean((model.predict(X) - y) ** 2, axis=0)) / y.std(axis=0))


def calibration_error(model, X, y):
    """The mean gap between predicted and observed rates, over bins of equal count."""
    chance = model.predict_proba(X)[:, 1]
    bins = np.array_split((chance - y)[np.argsort(chance, kind="stable")], BINS)
    return np.mean([abs(errors.mean()) for errors in bins])


def measure(library, verbs, folder):
    module, name, settings = LIBRARIES[library]
    for task, role, wrappers, X, y in tasks(folder):
        bare = getattr(module, name + role)(n_estimators=100, random_state=0, **settings)
        train, test = ((X[rows], y[rows]) for rows in np.split(np.arange(len(y)), [TRAINING_ROWS]))
        for wrapper, model, n_outputs in wrappers(bare, *train):
            if wrapper == "bare":
                fifth = int(wk.adapt(model).member_costs.sum()) // 5
            for verb in verbs:
                nodes = n_outputs * (fifth if verb == "prune" else COMPRESSED_NODES)
                small = getattr(wk, verb)(model, *train, max_nodes=nodes, random_state=0).model
                assert wk.adapt(small).member_costs.sum() <= nodes
                stored = pickle.dumps(small)
                assert b"weightkit" not in stored
                row = {"verb": verb, "task": task, "wrapper": wrapper, "library": library}
                row["change %"] = 100 * (loss(pickle.loads(stored), *test) / loss(model, *test) - 1)
                if isinstance(model, CalibratedClassifierCV):
                    row["before"] = calibration_error(model, *test)
                    row["after"] = calibration_error(small, *test)
                yield row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", metavar="DIR", help="a folder of the tables as CSV files")
    parser.add_argument("--verbs", nargs="+", default=["prune", "compress"])
    parser.add_argument("--libraries", nargs="+", choices=LIBRARIES, default=list(LIBRARIES))
    args = parser.parse_args()
    rows = pd.DataFrame(
        row for name in args.libraries for row in measure(name, args.verbs, args.data)
    )
    changes = rows.pivot_table("change %", ["verb", "task", "wrapper"], "library", sort=False)
    print(
        "Change in loss, %",
        changes.assign(mean=changes.mean(axis=1)).round(1).to_string(),
        sep="\n",
    )
    errors = rows.dropna().set_index(["verb", "wrapper", "library"])[["before", "after"]]
    print("\nCalibration error", errors.sort_index().round(4), sep="\n")
    print(errors.groupby("verb").mean().round(4))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
