"""Prune and compress a forest on the UCI concrete data, and score each model on held-out rows."""

from pathlib import Path

import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import train_test_split

import weightkit as wk

X = pd.read_csv(Path(__file__).parent / "data" / "concrete.csv")
y = X.pop("compressive_strength")
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
forest = RandomForestRegressor(random_state=0).fit(X_train, y_train)

pruned = wk.prune(forest, X_train, y_train, max_members=10, random_state=0)
compressed = wk.compress(forest, X_train, y_train, max_nodes=400, random_state=0)
print(pruned, compressed, sep="\n\n")

print(f"\nOn {len(y_test)} held-out rows, which none of them saw:")
models = {"original": forest, "pruned": pruned.model, "compressed": compressed.model}
for name, model in models.items():
    nodes = sum(tree.tree_.node_count for tree in model)
    error = root_mean_squared_error(y_test, model.predict(X_test))
    print(f"  {name:<10} {len(model):>3} trees {nodes:>7,} nodes   RMSE {error:.2f} MPa")
