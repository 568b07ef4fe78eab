"""CPU time and memory of prune at scale, on Friedman's first function with 10 features.

    python examples/benchmarks/scale.py [rows] [floor] [members]

rows: 500 trees on 100,000 and 1,000,000 rows. floor: prune against the library's leaf-index pass
plus one Gram product. members: 5,000 members. Memory is read from /proc, so this needs Linux.
"""

import re
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from catboost import CatBoostRegressor
from lightgbm import LGBMRegressor
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor
from xgboost import XGBRegressor

import weightkit as wk

warnings.filterwarnings("ignore", "X does not have valid feature names")

LEAF_PASS = {
    "forest": lambda model, X: model.apply(X),
    "XGBoost": lambda model, X: model.apply(X),
    "LightGBM": lambda model, X: model.predict(X, pred_leaf=True),
    "CatBoost": lambda model, X: model.calc_leaf_indexes(X),
}


def train(library, n_rows, n_members=500):
    X, y = make_friedman1(n_rows, noise=1, random_state=0)
    common = {"n_estimators": n_members, "random_state": 0}
    if library == "forest":
        # Trees of one size at any number of rows, so that time shows what the rows cost.
        sizes = {"max_samples": min(n_rows, 10_000), "min_samples_leaf": 5, "max_features": 3}
        model = RandomForestRegressor(n_jobs=-1, **sizes, **common)
    elif library == "CatBoost":
        model = CatBoostRegressor(verbose=False, allow_writing_files=False, **common)
    elif library == "XGBoost":
        model = XGBRegressor(learning_rate=0.05, **common)
    else:
        model = LGBMRegressor(learning_rate=0.05, verbose=-1, **common)
    model.fit(X, y)
    wk.prune(model, X[:3000], y[:3000], max_members=5, random_state=0)  # compile and import
    return model, X, y


def seconds(function, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def gigabytes(field):
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-9


def measure(library, n_rows, n_members):
    model, X, y = train(library, n_rows, n_members)
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak that training reached
    before = gigabytes("VmRSS")
    taken = seconds(lambda: wk.prune(model, X, y, max_members=n_members // 10, random_state=0))
    return taken, gigabytes("VmHWM") - before


def in_new_process(library, n_rows, n_members=500):
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        taken, added = pool.submit(measure, library, n_rows, n_members).result()
    print(f"{library:9}{n_members:6,} members{n_rows:10,} rows{taken:7.1f} s  +{added:.2f} GB")
    return taken


def rows():
    for library in ("forest", "LightGBM"):
        small, large = (in_new_process(library, n_rows) for n_rows in (100_000, 1_000_000))
        print(f"{library}: 10 times the rows took {large / small:.1f} times as long")


def members():
    for library in ("forest", "LightGBM"):
        in_new_process(library, 5000, 5000)


def against_floor(library, gram):
    model, X, y = train(library, 100_000)
    least = seconds(lambda: LEAF_PASS[library](model, X), 3) + gram
    options = {"max_members": 50, "random_state": 0}
    plain = seconds(lambda: wk.prune(model, X, y, refit=False, **options), 3)
    full = seconds(lambda: wk.prune(model, X, y, **options), 3)
    ratios = f"refit=False {plain / least:.2f}x  default {full / least:.2f}x"
    print(f"{library:9}floor {least:.2f} s  {ratios}")


def floor():
    P = np.random.default_rng(0).normal(size=(100_000, 500))
    gram = seconds(lambda: P.T @ P, 3)
    for library in LEAF_PASS:
        against_floor(library, gram)


if __name__ == "__main__":
    parts = {"rows": rows, "floor": floor, "members": members}
    for name in sys.argv[1:] or parts:
        parts[name]()
