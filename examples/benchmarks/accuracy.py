"""Pruning against its rivals: keeping the first members, and retraining a smaller model.

    python examples/benchmarks/accuracy.py [--data DIR] [--tables NAME ...]

Rows are split in half, and prune sees only the training half. Times are CPU times.
"""

import argparse
import copy
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier, LGBMRegressor
from public_tables import CLASSIFICATION, as_numbers, read_table
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import accuracy_score, root_mean_squared_error
from sklearn.model_selection import train_test_split
from tqdm import tqdm
from xgboost import XGBClassifier, XGBRegressor

import weightkit as wk

TABLES = ["concrete", "spambase", "phoneme", "credit"]
LEARNING_RATES = [0.1, 0.2, 0.3, 0.5]
COLUMNS = ["first", "retrained", "ours", "no budget"]
COSTS = ["prune/train", "predict speed-up", "times fewer bytes"]


def make_model(library, classify, seed):
    if library == "forest":
        kind = RandomForestClassifier if classify else RandomForestRegressor
        return kind(300, random_state=seed)
    boosting = {"n_estimators": 500, "learning_rate": 0.05, "random_state": seed}
    if library == "XGBoost":
        return (XGBClassifier if classify else XGBRegressor)(**boosting)
    return (LGBMClassifier if classify else LGBMRegressor)(verbose=-1, **boosting)


def timed(function, *args, **kwargs):
    start = time.process_time()
    return function(*args, **kwargs), time.process_time() - start


def predict_first(library, model, X, count):
    if library == "XGBoost":
        return model.predict(X, iteration_range=(0, count))
    if library == "LightGBM":
        return model.predict(X, num_iteration=count)
    cut = copy.copy(model)
    cut.estimators_ = model.estimators_[:count]
    return cut.predict(X)


def trial(X, y, classify, library, seed):
    X, X_test, y, y_test = train_test_split(X, y, test_size=0.5, random_state=seed)
    model, training = timed(make_model(library, classify, seed).fit, X, y)
    size = model.n_estimators // 10
    result, pruning = timed(wk.prune, model, X, y, max_members=size, random_state=seed)
    unbudgeted = wk.prune(model, X, y, random_state=seed)
    score = accuracy_score if classify else root_mean_squared_error
    full = score(y_test, model.predict(X_test))

    def change(predictions):
        value = score(y_test, predictions)
        return 100 * (value - full if classify else value / full - 1)

    def retrained(**settings):
        smaller = make_model(library, classify, seed + 1).set_params(n_estimators=size, **settings)
        return change(smaller.fit(X, y).predict(X_test))

    def latency(each):
        return min(timed(each.predict, X_test)[1] for _ in range(2))

    rates = [{}] if library == "forest" else [{"learning_rate": rate} for rate in LEARNING_RATES]
    summary = result.to_dict()
    saved = summary["bytes"]
    return {
        "full": 100 * full if classify else full,
        "first": change(predict_first(library, model, X_test, size)),
        # The rival's learning rate is picked on the test rows, which flatters it.
        "retrained": (max if classify else min)(retrained(**rate) for rate in rates),
        "ours": change(result.model.predict(X_test)),
        "no budget": change(unbudgeted.model.predict(X_test)),
        "no budget, fewer": model.n_estimators / len(unbudgeted.kept),
        "members": len(result.kept),
        "alarm": summary["guard"] is not None or summary["drift"]["large"],
        "prune/train": pruning / training,
        "predict speed-up": latency(model) / latency(result.model),
        "times fewer bytes": saved["before"] / saved["after"],
    }


def read(name, folder):
    table, classify = read_table(name, folder), name in CLASSIFICATION
    X, y = table.iloc[:, :-1], table.iloc[:, -1]
    X = X.astype({column: "category" for column in X if X[column].dtype.kind not in "fiub"})
    labels = pd.factorize(y, sort=True)[0] if classify else y.to_numpy(float)
    return as_numbers(X).to_numpy(), labels, classify


def print_rows(header, rows):
    for cells in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(cells) + " |")
    print()


def report(runs):
    for classify, part in runs.groupby("classify"):
        groups = part.groupby(["table", "library"], sort=False)
        mean, error = groups.mean(), groups.sem()
        print("Accuracy, and change in points" if classify else "RMSE, and change in %", end="\n\n")
        rows = [
            [*key, f"{row['full']:.5g}"]
            + [f"{row[name]:+.2f} ± {error.loc[key, name]:.2f}" for name in COLUMNS]
            for key, row in mean.iterrows()
        ]
        worst = mean.min() if classify else mean.max()
        for name, row in [("mean", mean.mean()), ("worst", worst)]:
            rows.append([f"**{name}**", "", ""] + [f"**{row[each]:+.2f}**" for each in COLUMNS])
        print_rows(["table", "model", "full", *COLUMNS], rows)
    costs = runs.groupby(["table", "library"], sort=False).median()
    rows = [
        [*key, f"{row['members']:.0f}"] + [f"{row[name]:.2g}" for name in COSTS]
        for key, row in costs.iterrows()
    ]
    print_rows(["table", "model", "members", *COSTS], rows)
    print(f"The guard or the drift check spoke up in {runs['alarm'].sum()} of {len(runs)} runs.")
    print(f"With no budget: at least {runs['no budget, fewer'].min():.1f} times fewer members.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder of the tables")
    parser.add_argument("--tables", nargs="*", default=TABLES)
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "X does not have valid feature names")
    cases = [(name, kind) for name in args.tables for kind in ("forest", "XGBoost", "LightGBM")]
    runs = []
    for name, library in tqdm(cases, disable=None):
        X, y, classify = read(name, args.data)
        # Compile and import outside the timings.
        sample = np.random.default_rng(0).permutation(len(y))[:2500]
        warm = (
            make_model(library, classify, 0).set_params(n_estimators=20).fit(X[sample], y[sample])
        )
        wk.prune(warm, X[sample], y[sample], random_state=0)
        for seed in range(args.seeds):
            labels = {"table": name, "library": library, "classify": classify}
            runs.append(labels | trial(X, y, classify, library, seed))
    report(pd.DataFrame(runs))


if __name__ == "__main__":
    main()
