import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


def _wide(n=24, gaps=0.0, seed=0):
    """Quarters from 2000Q1. Forecasters a and b are good, and c and d are biased."""
    rng = np.random.default_rng(seed)
    actual = rng.normal(2, 1, n)
    values = actual[:, None] + rng.normal([0, 0, 2, 3], 0.3, (n, 4))
    values[rng.random((n, 4)) < gaps] = np.nan
    quarters = pd.period_range("2000Q1", periods=n, freq="Q").astype(str)
    return pd.DataFrame(values, columns=list("abcd")).assign(t=quarters, actual=actual)


@pytest.fixture
def wide():
    return _wide


@pytest.fixture
def many():
    """Three series of very different scales."""

    def make(gaps=0.0, n=16):
        parts = [_wide(n, gaps, seed).assign(series=f"s{seed}") for seed in range(3)]
        for part, scale in zip(parts, [1, 100, 10_000], strict=True):
            part[[*"abcd", "actual"]] *= scale
        return pd.concat(parts, ignore_index=True)

    return make


@pytest.fixture
def nixtla():
    """Two series, with three-step forecasts from each of eight cutoffs."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", periods=11)
    rows = []
    for series in ["x", "y"]:
        y = rng.normal(10, 1, len(days))
        for cutoff in range(8):
            for ds in range(cutoff + 1, cutoff + 4):
                rows.append([series, days[ds], days[cutoff], y[ds], *rng.normal(y[ds], [1, 2, 3])])
    table = pd.DataFrame(rows, columns=["unique_id", "ds", "cutoff", "y", "ETS", "Naive", "hi-fi"])
    return table.assign(**{"ETS-lo-95": 0.0, "ETS-hi-99.5": 20.0, "NHITS_ql0.1": 1.0})


@pytest.fixture
def real():
    if "WEIGHTKIT_DATA" not in os.environ:
        pytest.skip("WEIGHTKIT_DATA is not set")
    return lambda name: pd.read_csv(Path(os.environ["WEIGHTKIT_DATA"]) / f"{name}.csv")
