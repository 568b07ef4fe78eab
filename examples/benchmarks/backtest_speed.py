"""Time the 68-period ADSS backtest of 23 forecasters.

    python examples/benchmarks/backtest_speed.py [--data DIR]

With DIR it runs on the Diebold and Shin panel, and otherwise on a simulated one of that shape.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import weightkit as wk
from weightkit_panel import Panel, backtest


def simulated() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    consensus = rng.normal(1.7, 1.0, size=(70, 1))
    table = pd.DataFrame(consensus + rng.normal(0, 0.35, size=(70, 23)))
    return table.assign(target_period=range(70), actual=consensus[:, 0] + rng.normal(0, 1.5, 70))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, metavar="DIR")
    args = parser.parse_args()
    table = pd.read_csv(args.data / "ecb_spf_diebold_shin.csv") if args.data else simulated()
    panel = Panel.from_wide(table, time="target_period")
    for run, n_jobs in [("first", 1), ("warm", 1), ("first", 2), ("warm", 2)]:
        start = time.perf_counter()
        result = backtest(panel, [wk.ADSS(theta=0.05)], lag=1, min_train=2, n_jobs=n_jobs)
        seconds = time.perf_counter() - start
        rmse, periods = result.table.loc["adss", "rmse"], len(result.forecasts)
        print(f"n_jobs={n_jobs}, {run:5} run: {seconds:5.1f} s, {periods} periods, RMSE {rmse:.4f}")


if __name__ == "__main__":
    main()
