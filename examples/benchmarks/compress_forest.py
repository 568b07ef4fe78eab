"""scikit-learn's default regression forest, at 500 times fewer nodes.

    python examples/benchmarks/compress_forest.py [--data DIR]

At most 12,000 rows of a table are split 75/25, and compress sees only the training rows.
"""

import argparse
import timeit

import numpy as np
import pandas as pd
from public_tables import REGRESSION, as_numbers, load
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import root_mean_squared_error
from tqdm import tqdm

import weightkit as wk

TIMES_FEWER, MAX_ROWS, BATCH = 500, 12_000, 1000


def milliseconds(model, rows):
    return 1000 * min(timeit.repeat(lambda: model.predict(rows), number=1, repeat=7))


def trial(name, folder):
    X, y = load(name, folder, MAX_ROWS)
    X, end = as_numbers(X).to_numpy(), int(0.75 * len(y))
    forest = RandomForestRegressor(random_state=0, n_jobs=-1).fit(X[:end], y[:end])
    forest.set_params(n_jobs=None)
    nodes = sum(tree.tree_.node_count for tree in forest)
    result = wk.compress(forest, X[:end], y[:end], max_nodes=nodes // TIMES_FEWER, random_state=0)
    before, after = (model.predict(X[end:]) for model in (forest, result.model))
    errors = [root_mean_squared_error(y[end:], each) for each in (before, after)]
    row = {"table": name, "RMSE %": 100 * (errors[1] / errors[0] - 1)}
    row["out of range %"] = 100 * np.mean((after < y[:end].min()) | (after > y[:end].max()))
    summary, batch = result.to_dict(), X[np.arange(BATCH) % len(X)]
    for when, model in (("before", forest), ("after", result.model)):
        row[f"nodes {when}"], row[f"kB {when}"] = (
            summary["nodes"][when],
            summary["bytes"][when] / 1000,
        )
        row[f"row ms {when}"], row[f"batch ms {when}"] = (
            milliseconds(model, X[:1]),
            milliseconds(model, batch),
        )
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", help="a folder of the tables as CSV files")
    parser.add_argument("--tables", nargs="+", choices=list(REGRESSION), default=list(REGRESSION))
    args = parser.parse_args()
    table = pd.DataFrame([trial(name, args.data) for name in tqdm(args.tables, leave=False)])
    table = table.set_index("table")
    print(pd.concat([table, table.agg(["mean", "median"])]).round(2).to_string())
