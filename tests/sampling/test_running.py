"""Where and how the kernels run: threads, processes, the disk cache and Ctrl-C."""

import subprocess
import sys
import textwrap

import joblib
import numpy as np
import pytest

import weightkit as wk

rng = np.random.default_rng(0)
P = rng.normal(size=(40, 8))
Y = P[:, :2].mean(axis=1) + rng.normal(scale=0.3, size=40)


def results(n_jobs):
    options = {"n_iter": 3000, "n_jobs": n_jobs, "random_state": 0}
    return [
        wk.ADSS(theta="beta", **options).fit(P, Y).posterior_.noise,
        wk.SymmetricDirichlet(loss="absolute", **options).fit(P, Y).posterior_.weights,
        wk.TwoStepHorseshoe(**options).fit(P, Y).coef_,
        wk.weigh(range(8), lambda w: np.abs(P @ w - Y).sum(), wk.ADSS(**options)).weights_,
    ]


def python(code):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_results_do_not_depend_on_where_chains_run(backend):
    expected = results(None)
    with joblib.parallel_config(backend=backend, max_nbytes=0):  # arrays arrive read-only
        np.testing.assert_equal(results(2), expected)


def test_results_are_the_same_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    expected = results(None)
    options = {"threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        np.testing.assert_equal(results(2), expected)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_new_process_loads_numba_late_finds_its_cache_and_hears_ctrl_c():
    results(None)  # fills the cache
    done = python("""
        import os, signal, sys, threading, time, numpy as np, weightkit as wk
        wk.ADSS(), wk.TwoStepHorseshoe(), wk.DoubleSpikeDirichlet(3).rvs(), wk.weigh
        wk.GreedySelection().fit([[0, 1]], [0])
        assert "numba" not in sys.modules

        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.alarm(300)  # ends this process if the chains never stop
        P, y = np.eye(3), np.ones(3)
        for fit in [
            lambda n: wk.ADSS(n_iter=n, n_jobs=2).fit(P, y),
            lambda n: wk.TwoStepHorseshoe(n_iter=n).fit(P, y),
            lambda n: wk.weigh("abc", lambda w: w[0], wk.ADSS(n_iter=n)),
        ]:
            fit(1000)
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
            try:
                fit(10**12)
            except KeyboardInterrupt:
                while threading.active_count() > 1:
                    time.sleep(0.01)
                print("stopped")
    """)
    assert done.stdout == "stopped\n" * 3
    assert "compiling" not in done.stderr
