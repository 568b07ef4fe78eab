"""How often a tolerance holds on new rows, with and without `confidence`.

    python examples/benchmarks/tolerance.py [--data DIR] [--seeds N]

Each run trains on 1,500 rows, validates on 500, and measures the rise in loss on the rest of the
table, up to 10,000 rows. The models take turns: a forest, LightGBM and XGBoost.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier, LGBMRegressor
from public_tables import CLASSIFICATION, as_numbers, load
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import log_loss, root_mean_squared_error
from tqdm import tqdm
from xgboost import XGBClassifier, XGBRegressor

import weightkit as wk

TABLES = ["california_housing", "diamonds", "computers", "spambase", "phoneme", "churn"]
LIBRARIES = ["forest", "LightGBM", "XGBoost"]
TOLERANCE = 0.01
TRAIN, VALIDATION, FRESH = slice(1500), slice(1500, 2000), slice(2000, None)


def make_model(library, classify, seed):
    if library == "forest":
        kind = RandomForestClassifier if classify else RandomForestRegressor
        return kind(100, random_state=seed)
    boosting = {"n_estimators": 200, "learning_rate": 0.05, "n_jobs": 1, "random_state": seed}
    if library == "XGBoost":
        return (XGBClassifier if classify else XGBRegressor)(**boosting)
    return (LGBMClassifier if classify else LGBMRegressor)(verbose=-1, **boosting)


def default_loss(model, X, y):
    if isinstance(model, RandomForestClassifier):
        return np.mean((model.predict_proba(X)[:, 1] - y) ** 2)
    if hasattr(model, "predict_proba"):
        return log_loss(y, model.predict_proba(X))
    return root_mean_squared_error(y, model.predict(X))


def trial(table, library, seed, folder, confidences):
    X, y = load(table, folder, max_rows=12_000, seed=seed)
    X = as_numbers(X)
    model = make_model(library, table in CLASSIFICATION, seed).fit(X[TRAIN], y[TRAIN])
    full = default_loss(model, X[FRESH], y[FRESH])
    options = {"tolerance": TOLERANCE, "validation": (X[VALIDATION], y[VALIDATION])}
    for confidence in confidences:
        result = wk.prune(
            model, X[TRAIN], y[TRAIN], confidence=confidence, random_state=seed, **options
        )
        yield {
            "confidence": str(confidence),
            "table": table,
            "library": library,
            "rise": default_loss(result.model, X[FRESH], y[FRESH]) / full - 1,
            "kept": len(result.kept) / model.n_estimators,
            "alarm": result.to_dict()["guard"] is not None,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder of the tables")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--confidence", type=float, nargs="*", default=[None, 0.9])
    args = parser.parse_args()
    cases = [(table, LIBRARIES[seed % 3], seed) for table in TABLES for seed in range(args.seeds)]
    runs = pd.DataFrame(
        run
        for case in tqdm(cases, disable=None)
        for run in trial(*case, args.data, args.confidence)
    )
    runs["held"] = runs["rise"] <= TOLERANCE
    figures = {
        "runs": ("held", "size"),
        "held": ("held", "sum"),
        "worst rise": ("rise", "max"),
        "share kept": ("kept", "mean"),
        "guard alarms": ("alarm", "sum"),
    }
    for keys in (["confidence", "library"], ["confidence", "table"], ["confidence"]):
        print(runs.groupby(keys).agg(**figures).round(3), end="\n\n")


if __name__ == "__main__":
    main()
