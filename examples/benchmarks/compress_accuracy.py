"""compress against retraining, pruning and FIGS, at budgets of nodes.

    python examples/benchmarks/compress_accuracy.py [--data DIR] [--tables NAME ...]

At most 12,000 rows of a table are split 60/20/20. The original is LightGBM with 500 rounds. The
rival is tuned on the second part, which compress and prune never see. Losses are on the third.
"""

import argparse
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
from public_tables import CLASSIFICATION, SOURCES, UNTOUCHED, as_numbers, load
from rival import lightgbm, loss, retrained
from tqdm import tqdm

import weightkit as wk

BUDGETS = (200, 800)
MAX_ROWS = 12_000


def split(X, y):
    ends = [0, int(0.6 * len(y)), int(0.8 * len(y)), len(y)]
    return [(X[start:end], y[start:end]) for start, end in pairwise(ends)]


def figs_loss(training, test, max_nodes):
    """FIGS has nothing to tune but its size. It takes neither categories nor gaps."""
    from imodels import FIGSRegressor

    medians = as_numbers(training[0]).median()
    X, X_test = (as_numbers(rows[0]).fillna(medians).to_numpy() for rows in (training, test))
    # A split adds two nodes. Its roots go uncounted, in its favour.
    return loss(FIGSRegressor(max_rules=max_nodes // 2).fit(X, training[1]), X_test, test[1])


def trial(name, seed, args):
    """Each model's test loss over the rival's; for classes, also the gain in points of accuracy."""
    classify = name in CLASSIFICATION
    training, validation, test = split(*load(name, args.data, MAX_ROWS, seed))
    settings = {"n_estimators": 500, "learning_rate": 0.05, "n_jobs": args.jobs}
    original = lightgbm(classify, **settings).fit(*training)
    options = {"random_state": seed, "n_jobs": args.jobs}
    result = wk.compress(original, *training, max_nodes=max(BUDGETS), **options)
    for nodes in BUDGETS:
        rival = retrained(*training, validation, classify, nodes, args.jobs)
        models = {"equal": result.at(nodes)}
        if not classify:
            models |= {"half": result.at(nodes // 2), "quarter": result.at(nodes // 4)}
            models["prune"] = wk.prune(original, *training, max_nodes=nodes, **options).model
        losses = {label: loss(model, *test) for label, model in models.items()}
        if not classify and nodes == min(BUDGETS) and not args.no_figs:
            losses["FIGS"] = figs_loss(training, test, nodes)
        row = {label: value / loss(rival, *test) for label, value in losses.items()}
        if classify:
            row["points"] = 100 * (models["equal"].score(*test) - rival.score(*test))
        yield {"table": name, "nodes": nodes, **row}


def mean_of(table):
    """Geometric for ratios, and arithmetic for points."""
    ratios = np.exp(np.log(table.drop(columns="points", errors="ignore")).mean())
    return pd.concat([ratios, table.filter(["points"]).mean()])


def report(rows):
    table = pd.DataFrame(rows).set_index(["table", "nodes"])
    by_table = table.groupby(["table", "nodes"], sort=False).apply(mean_of)
    untouched = by_table[by_table.index.get_level_values("table").isin(UNTOUCHED)]
    means = {
        label: part.groupby("nodes").apply(mean_of)
        for label, part in (("all", by_table), ("untouched", untouched))
        if len(part)
    }
    whole = pd.concat([by_table, pd.concat(means, names=["table"])])
    print(whole.unstack(sort=False).dropna(axis=1, how="all").round(3).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", help="a folder of the tables as CSV files")
    parser.add_argument("--tables", nargs="+", choices=list(SOURCES), default=list(SOURCES))
    parser.add_argument("--splits", type=int, default=2)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--no-figs", action="store_true", help="leave out FIGS, which is slow")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "The new model drifts")
    for classify in (False, True):
        names = [name for name in args.tables if (name in CLASSIFICATION) == classify]
        runs = [(name, seed) for name in names for seed in range(args.splits)]
        if runs:
            print("\nLog loss" if classify else "\nRMSE", "over the rival's, by the rival's nodes")
            report([row for run in tqdm(runs, leave=False) for row in trial(*run, args)])
