"""The time of compress against the rival's grid of fits, and how its time and memory grow.

    python examples/benchmarks/compress_speed.py [grid] [scale] [--data DIR]

The original is LightGBM with 500 rounds. Memory is read from /proc, so "scale" needs Linux.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from public_tables import CLASSIFICATION, load
from rival import lightgbm, retrained
from scale import gigabytes
from sklearn.datasets import make_friedman1

import weightkit as wk

TABLES = ("concrete", "california_housing", "ames", "phoneme", "spambase", "satimage")
SHAPES = ((10_000, 10), (100_000, 10), (1_000_000, 10), (10_000, 100))
warnings.simplefilter("ignore")


def seconds(function, *args, **options):
    start = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - start


def train(X, y, classify, jobs):
    model = lightgbm(classify, n_estimators=500, learning_rate=0.05, n_jobs=jobs).fit(X, y)
    wk.compress(model, X[:500], y[:500], max_nodes=50, random_state=0)  # compile and import
    return model


def grid(name, args):
    classify = name in CLASSIFICATION
    X, y = (
        make_friedman1(12_500, 60, noise=1, random_state=0)
        if name == "friedman"
        else load(name, args.data, 12_500)
    )
    end = int(0.8 * len(y))
    training, validation = (X[:end], y[:end]), (X[end:], y[end:])
    model = train(*training, classify, args.jobs)
    row = {"table": name, "rows": end, "features": X.shape[1]}
    for nodes in (200, 1000):
        rival = seconds(retrained, *training, validation, classify, nodes, args.jobs)
        ours = seconds(
            wk.compress, model, *training, max_nodes=nodes, n_jobs=args.jobs, random_state=0
        )
        row |= {f"seconds at {nodes}": ours, f"over the grid at {nodes}": ours / rival}
    return row


def scale(n_rows, n_features):
    X, y = make_friedman1(n_rows, n_features, noise=1, random_state=0)
    model = train(X, y, False, None)
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak that training reached
    before = gigabytes("VmRSS")
    taken = seconds(wk.compress, model, X, y, max_nodes=1000, random_state=0)
    return {
        "rows": n_rows,
        "features": n_features,
        "seconds": taken,
        "added GB": gigabytes("VmHWM") - before,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["grid", "scale"])
    parser.add_argument("--data", help="a folder of the tables as CSV files")
    parser.add_argument("--jobs", type=int, help="threads for both sides (default: all cores)")
    args = parser.parse_args()
    if "grid" in args.parts:
        rows = [grid(name, args) for name in (*TABLES, "friedman")]
        print(pd.DataFrame(rows).round(2).to_string(index=False), flush=True)
    if "scale" in args.parts:
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            rows = list(pool.map(scale, *zip(*SHAPES, strict=True)))
        print(pd.DataFrame(rows).round(2).to_string(index=False))
