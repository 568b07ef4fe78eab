"""Everything parallel gives the same result on a real Dask cluster of two processes."""

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor

import weightkit as wk
from weightkit.inputs import rows as _rows
from weightkit_panel import Panel, backtest


@pytest.fixture(scope="module")
def client():
    addresses = {"host": "127.0.0.1", "dashboard_address": None}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **addresses)
    with cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture
def here_and_there(client):
    def run(job):
        local = job(n_jobs=1)
        with client.as_current(), joblib.parallel_config("dask", client=client):
            before = tasks_run(client)
            remote = job(n_jobs=2)
            assert tasks_run(client) > before
        return local, remote

    return run


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.fixture(scope="module")
def forecasts():
    rng = np.random.default_rng(0)
    y = rng.normal(size=30)
    return y[:, None] + rng.normal(size=(30, 6)), y


def test_row_blocks_run_on_workers_that_get_the_model_once(here_and_there, monkeypatch, tmp_path):
    monkeypatch.setattr(_rows, "_BLOCK_CELLS", 3000)
    X, y = make_friedman1(3000, random_state=0)
    forest = RandomForestRegressor(30, max_depth=5, random_state=0).fit(X, y)
    arrivals = tmp_path / "arrivals"

    def note_arrival():
        with arrivals.open("a") as file:
            file.write("x")

    class Tag:
        def __reduce__(self):
            return note_arrival, ()

    def job(n_jobs):
        adapter = wk.adapt(forest)
        adapter.tag = Tag()
        return wk.prune(adapter, X, y, max_members=5, n_jobs=n_jobs, random_state=0)

    local, remote = here_and_there(job)
    assert_allclose(remote.weighter.gram_, local.weighter.gram_, rtol=1e-12)
    assert_allclose(remote.model.predict(X), local.model.predict(X))
    assert 1 <= len(arrivals.read_text()) <= 2  # against 30 blocks


def test_chains(here_and_there, forecasts):
    local, remote = here_and_there(
        lambda n_jobs: wk.ADSS(n_jobs=n_jobs, random_state=0).fit(*forecasts)
    )
    assert_array_equal(remote.posterior_.weights, local.posterior_.weights)


def test_folds(here_and_there, forecasts):
    def job(n_jobs):
        return wk.compare_weighters(*forecasts, weighters=["adss", "simplex"], n_jobs=n_jobs)

    local, remote = here_and_there(job)
    assert_allclose(remote.table["loss"], local.table["loss"], rtol=1e-12)


def test_backtest_periods(here_and_there, forecasts):
    table = pd.DataFrame(forecasts[0]).add_prefix("f").assign(t=range(30), actual=forecasts[1])
    panel = Panel.from_wide(table, time="t", actual="actual")
    local, remote = here_and_there(lambda n_jobs: backtest(panel, ["adss"], n_jobs=n_jobs))
    pd.testing.assert_frame_equal(remote.forecasts, local.forecasts)
