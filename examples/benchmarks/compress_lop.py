"""compress at half the leaves that LOP needs, on the same models and the same split.

    python examples/benchmarks/compress_lop.py [--data DIR]

LOP is from Devos, Martens, Oruc, Meert, Blockeel and Davis, "Compressing tree ensembles through
level-wise optimization and pruning" (ICML 2025). It is not run here: see docs/benchmarks.md.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from public_tables import CLASSIFICATION, read_table
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import accuracy_score, root_mean_squared_error
from xgboost import XGBClassifier, XGBRegressor

import weightkit as wk

# LOP's leaves, and its test accuracy in percent or RMSE, as measured separately.
LOP = {
    ("XGBoost", "phoneme"): (121, 86.7),
    ("XGBoost", "spambase"): (77, 94.1),
    ("XGBoost", "california_housing"): (1226, 0.532),
    ("forest", "phoneme"): (696, 85.4),
    ("forest", "spambase"): (219, 92.6),
    ("forest", "california_housing"): (488, 0.593),
}


def split(name, folder):
    table = read_table(name, folder)
    table = table.iloc[np.random.default_rng(0).permutation(len(table))]
    if name in CLASSIFICATION:
        y = pd.factorize(table.iloc[:, -1], sort=True)[0]
    else:
        table = table[:8000]
        y = table.iloc[:, -1].to_numpy() / 100_000
    ends = [int(0.6 * len(y)), int(0.8 * len(y))]
    X = table.iloc[:, :-1]
    X = X.fillna(X[: ends[0]].median()).to_numpy(np.float32)
    return list(zip(np.split(X, ends), np.split(y, ends), strict=True))


def make_model(library, classify):
    if library == "XGBoost":
        kind = XGBClassifier if classify else XGBRegressor
        return kind(n_estimators=100, max_depth=6, learning_rate=0.1, random_state=0)
    kind = RandomForestClassifier if classify else RandomForestRegressor
    return kind(100, max_depth=10, random_state=0)


def count_leaves(model):
    return sum((len(tree.parents) + 1) // 2 for tree in wk.adapt(model).trees)


def trial(library, name, folder, seed):
    training, validation, (X, y) = split(name, folder)
    classify, (lop_leaves, lop_score) = name in CLASSIFICATION, LOP[library, name]
    original = make_model(library, classify).fit(*training)
    nodes = lop_leaves
    result = wk.compress(
        original, *training, max_nodes=nodes, validation=validation, random_state=seed
    )
    model = result.model
    while (excess := count_leaves(model) - lop_leaves // 2) > 0:
        model = result.at(nodes := nodes - 2 * excess)

    def score(model):
        predictions = model.predict(X)
        return (
            100 * accuracy_score(y, predictions)
            if classify
            else root_mean_squared_error(y, predictions)
        )

    return {
        "model": f"{library}, {name}",
        "leaves": count_leaves(original),
        "test": score(original),
        "LOP leaves": lop_leaves,
        "LOP test": lop_score,
        "our leaves": count_leaves(model),
        "our test": score(model),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", help="a folder of the tables as CSV files")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "The new model drifts")
    rows = [trial(*key, args.data, seed) for key in LOP for seed in range(args.seeds)]
    table = pd.DataFrame(rows).groupby("model", sort=False)
    print(
        table.mean()
        .assign(least=table["our test"].min(), most=table["our test"].max())
        .round(3)
        .to_string()
    )
