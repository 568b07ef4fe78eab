"""Prune a 500-tree forest on the UCI concrete data to 25 trees, and score both on held-out rows."""

from pathlib import Path

import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import train_test_split

import weightkit as wk

X = pd.read_csv(Path(__file__).parent / "data" / "concrete.csv")
y = X.pop("compressive_strength")
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.5, random_state=0)

# The defaults of R's randomForest, which the paper used.
forest = RandomForestRegressor(500, max_features=2, min_samples_split=6, random_state=0)
forest.fit(X_train, y_train)

result = wk.prune(forest, X_train, y_train, max_members=25, random_state=0)
print(result)

before = root_mean_squared_error(y_test, forest.predict(X_test))
after = root_mean_squared_error(y_test, result.model.predict(X_test))
print(f"\nRMSE on {len(y_test)} held-out rows, which neither training nor pruning saw:")
print(f"  before, {len(forest)} trees: {before:.3f} MPa")
print(f"  after,   {len(result.model)} trees: {after:.3f} MPa ({after / before - 1:+.1%})")
