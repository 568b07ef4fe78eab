"""Seconds for a warm default fit of every weighter, on a small and on a large problem.

python examples/benchmarks/weighter_speed.py
"""

import timeit
import warnings
from functools import partial

import numpy as np
from sampler_speed import forest_predictions

import weightkit as wk

NAMES = ["adss", "dirichlet", "lasso", "horseshoe", "equal", "greedy", "simplex", "forward"]


def main():
    rng = np.random.default_rng(0)
    P = rng.normal(scale=3, size=(80, 40))
    small, large = (P, P[:, :3].mean(axis=1) + rng.normal(scale=1.5, size=80)), forest_predictions()
    warnings.simplefilter("ignore")
    print(f"{'weighter':<10}{'n=80, K=40':>14}{'n=515, K=500':>14}")
    for name in NAMES:
        weighter = wk.make_weighter(name, random_state=0).fit(*small)
        seconds = [
            np.median(timeit.repeat(partial(weighter.fit, *problem), number=1, repeat=3))
            for problem in (small, large)
        ]
        print(f"{name:<10}{seconds[0]:14.3f}{seconds[1]:14.3f}")


if __name__ == "__main__":
    main()
