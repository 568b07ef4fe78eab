"""The paper's forest on the concrete data: change in test RMSE against all 500 trees."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import train_test_split
from tqdm import trange

import weightkit as wk

SPLITS = 20


def trial(table, seed):
    X, X_test, y, y_test = train_test_split(
        table[:, :-1], table[:, -1], train_size=515, random_state=seed
    )
    forest = RandomForestRegressor(500, max_features=2, min_samples_split=6, random_state=seed)
    forest.fit(X, y)
    options = {"max_members": 25, "random_state": seed}
    selected = wk.prune(forest, X, y, weighter=wk.ADSS(theta=0.2), refit=False, **options)
    trees = wk.adapt(forest).member_predictions(X_test)
    predictions = {
        "the first 25 trees": trees[:, :25].mean(axis=1),
        "ADSS(theta=0.2), posterior mean": selected.weighter.predict(trees),
        "ADSS(theta=0.2), 25 trees, refit=False": selected.model.predict(X_test),
        "defaults, 25 trees": wk.prune(forest, X, y, **options).model.predict(X_test),
    }
    errors = pd.Series(
        {name: root_mean_squared_error(y_test, p) for name, p in predictions.items()}
    )
    return 100 * (errors / root_mean_squared_error(y_test, forest.predict(X_test)) - 1)


if __name__ == "__main__":
    concrete = np.loadtxt(
        Path(__file__).parents[1] / "data/concrete.csv", delimiter=",", skiprows=1
    )
    changes = pd.DataFrame([trial(concrete, seed) for seed in trange(SPLITS, disable=None)])
    for name, column in changes.items():
        print(f"{name:40} {column.mean():+.1f}% ± {column.sem():.1f}")
