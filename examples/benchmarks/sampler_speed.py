"""A whole warm ADSS fit against a plain NumPy loop over the paper's steps.

    python examples/benchmarks/sampler_speed.py

Both run one chain of 30,000 iterations with the default finite rho, on the 500 trees of a forest
fitted to 515 rows of the concrete data. It also times a first call, with an empty cache.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import threadpool_limits

import weightkit as wk

N_ITER, BURN_IN, THETA = 30_000, 20_000, 0.2
FIRST_CALL = """
import time, weightkit as wk
weighter, start = wk.ADSS(), time.process_time()
weighter.fit([[0, 1], [1, 0]], [0.5, 0.5])
print(time.process_time() - start)
"""


def forest_predictions():
    data = np.loadtxt(Path(__file__).parents[1] / "data/concrete.csv", delimiter=",", skiprows=1)
    train = np.random.default_rng(0).permutation(data)[:515]
    X, y = train[:, :-1], train[:, -1]
    forest = RandomForestRegressor(500, max_features=2, min_samples_split=6, random_state=0)
    return np.column_stack([tree.predict(X) for tree in forest.fit(X, y)]), y


def numpy_loop(P, y):
    """Steps 1 to 5 of the paper's algorithm. Returns the posterior mean."""
    rng, (n, K) = np.random.default_rng(0), P.shape
    active, weights = rng.random(K) < THETA, np.full(K, 1 / K)
    loss, precision, total = np.inf, 1.0, np.zeros(K)
    for step in range(N_ITER):
        move, proposed = rng.integers(4), active.copy()
        if move in (0, 2):
            outside = np.flatnonzero(~active)
            proposed[outside[rng.integers(len(outside))]] = True
        if move in (1, 2):
            inside = np.flatnonzero(active)
            proposed[inside[rng.integers(len(inside))]] = False
        mass = rng.standard_gamma(np.where(proposed, K**2, 1 / K))
        candidate = mass / mass.sum()
        errors = y - P @ candidate
        new_loss = errors @ errors
        log_prior_ratio = (1, -1, 0, 0)[move] * np.log(THETA / (1 - THETA))
        if np.log(rng.random()) < log_prior_ratio + precision * (loss - new_loss) / 2:
            active, weights, loss = proposed, candidate, new_loss
        precision = rng.gamma(0.01 + n / 2, 1 / (0.01 + loss / 2))
        if step >= BURN_IN:
            total += weights
    return total / total.sum()


def first_call_seconds():
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return float(subprocess.check_output([sys.executable, "-c", FIRST_CALL], env=environment))


def main():
    P, y = forest_predictions()
    weighter = wk.ADSS(theta=THETA, n_iter=N_ITER, burn_in=BURN_IN, n_chains=1, random_state=0)
    warnings.simplefilter("ignore", wk.ConvergenceWarning)  # the paper's length is short
    with threadpool_limits(1):
        ours = weighter.fit(P, y).weights_
        fast = np.median(
            timeit.repeat(lambda: weighter.fit(P, y), timer=time.process_time, number=1, repeat=25)
        )
        start = time.process_time()
        theirs = numpy_loop(P, y)
        slow = time.process_time() - start
    for name, seconds, weights in [("NumPy loop", slow, theirs), ("ADSS.fit", fast, ours)]:
        rmse = np.sqrt(np.mean((P @ weights - y) ** 2))
        print(f"{name:<12}{1000 * seconds:8.1f} ms   training RMSE {rmse:.2f}")
    print(f"ratio       {slow / fast:8.0f} x")
    print(f"first call  {first_call_seconds():8.1f} s, compilation included")


if __name__ == "__main__":
    main()
