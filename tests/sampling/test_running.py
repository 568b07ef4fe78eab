"""Where and how the kernels run: threads, processes, the disk cache and Ctrl-C."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import joblib
import numpy as np
import pytest

import weightkit as wk

rng = np.random.default_rng(0)
P = rng.normal(size=(40, 8))
Y = P[:, :2].mean(axis=1) + rng.normal(scale=0.3, size=40)

FIT = "import weightkit as wk; wk.TwoStepHorseshoe(n_iter=99).fit([[0, 1], [1, 0]], [0.5, 0.4])"


def results(n_jobs):
    options = {"n_jobs": n_jobs, "random_state": 0}
    return [
        wk.ADSS(theta="beta", **options).fit(P, Y).posterior_.noise,
        wk.SymmetricDirichlet(loss="absolute", **options).fit(P, Y).posterior_.weights,
        wk.TwoStepHorseshoe(**options).fit(P, Y).coef_,
        wk.weigh(range(8), lambda w: np.abs(P @ w - Y).sum(), wk.ADSS(**options)).weights_,
    ]


def python(code, **environment):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_results_do_not_depend_on_where_chains_run(backend):
    expected = results(None)
    with joblib.parallel_config(backend=backend, max_nbytes=0):  # arrays arrive read-only
        np.testing.assert_equal(results(2), expected)


def test_results_are_the_same_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    expected = results(None)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        np.testing.assert_equal(results(2), expected)


def test_numba_loads_only_when_a_kernel_runs():
    python("""
        import sys, weightkit as wk
        wk.ADSS(), wk.TwoStepHorseshoe(), wk.DoubleSpikeDirichlet(3).rvs(), wk.weigh
        wk.GreedySelection().fit([[0, 1]], [0])
        assert "numba" not in sys.modules
    """)


@pytest.fixture
def read_only_install(tmp_path):
    """A copy of the package in which no cache folder can be made, even by root."""
    package = tmp_path / "weightkit"
    shutil.copytree(Path(wk.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "sampling/kernels/__pycache__").touch()
    return f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"


def user_cache(folder):
    return {"NUMBA_CACHE_DIR": "", "HOME": str(folder), "XDG_CACHE_HOME": str(folder)}


@pytest.mark.skipif(sys.platform == "win32", reason="moves the user's cache folder")
def test_a_read_only_install_compiles_once_and_says_so(read_only_install, tmp_path):
    first, second = (python(read_only_install + FIT, **user_cache(tmp_path)) for _ in range(2))
    assert first.stderr.count("compiling") == 1
    assert first.stdout == second.stdout == ""
    assert "compiling" not in second.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="moves the user's cache folder")
def test_works_with_nowhere_to_cache(read_only_install, tmp_path):
    (tmp_path / "file").touch()
    assert "compiling" in python(read_only_install + FIT, **user_cache(tmp_path / "file")).stderr
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "fit",
    [
        "wk.ADSS(n_iter=n, n_jobs=2).fit(P, y)",
        "wk.TwoStepHorseshoe(n_iter=n).fit(P, y)",
        "wk.weigh('abc', lambda w: w[0], wk.ADSS(n_iter=n))",
    ],
)
def test_ctrl_c_stops_the_chains(fit):
    done = python(f"""
        import os, signal, threading, time, numpy as np, weightkit as wk
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.alarm(300)  # ends this process if the chains never stop
        P, y, n = np.eye(3), np.ones(3), 1000
        {fit}
        threading.Timer(0.3, os.kill, [os.getpid(), {signal.SIGINT.value}]).start()
        try:
            n = 10**12
            {fit}
        except KeyboardInterrupt:
            while threading.active_count() > 1:
                time.sleep(0.01)
            print("stopped")
    """)
    assert done.stdout == "stopped\n"
