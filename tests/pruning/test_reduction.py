import tracemalloc

import joblib
import numpy as np
import pytest
import xgboost
from numpy.testing import assert_allclose, assert_array_equal

import weightkit as wk
from weightkit import _checks
from weightkit.inputs import rows as _rows

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(_rows, "_BLOCK_CELLS", 5000)


def chunks_of(case, size=130):
    return ((case.X[at : at + size], case.y[at : at + size]) for at in range(0, len(case.y), size))


@pytest.mark.parametrize("max_rows", [None, 150])
def test_chunks_give_the_same_model(case, max_rows):
    options = {"max_members": 8, "max_rows": max_rows, "random_state": 0}
    whole = wk.prune(*case.fitting, refit=True, target="model", **options)
    chunked = wk.prune(case.model, chunks_of(case), refit=True, target="model", **options)
    scale = whole.weighter.gram_.max()
    assert_allclose(chunked.weighter.gram_, whole.weighter.gram_, atol=1e-10 * scale)
    adapter = wk.adapt(case.model)
    first, second = (adapter.predict(each.model, case.X_test) for each in (whole, chunked))
    assert_allclose(first, second, atol=1e-4)
    assert ("sample of 150" in str(chunked)) == (max_rows is not None)


def test_a_spent_generator_is_an_error(forest):
    with pytest.raises(ValueError, match="only once"):
        wk.prune(forest.model, iter([]), random_state=0)


@pytest.mark.usefixtures("small_blocks")
def test_jobs_do_not_change_the_result(case):
    alone, shared = (wk.prune(*case.fitting, n_jobs=jobs, random_state=0) for jobs in (1, 2))
    assert_array_equal(alone.weighter.gram_, shared.weighter.gram_)
    assert_array_equal(alone.weights, shared.weights)


@pytest.mark.usefixtures("small_blocks")
def test_memory_stays_far_below_the_prediction_matrix(forest):
    X, y = np.tile(forest.X, (40, 1)), np.tile(forest.y, 40)
    wk.prune(*forest.fitting, random_state=0)  # so that imports are not counted
    tracemalloc.start()
    wk.prune(forest.model, X, y, max_rows=300, weighter="greedy", random_state=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(X) * 80 * 8 / 3


def test_too_many_members_are_refused_before_any_work():
    class Huge(wk.Adapter):
        n_members = 1_000_000
        member_predictions = rebuild = None

    with pytest.raises(ValueError, match="limit of 20,000"):
        wk.prune(Huge(None), np.ones((5, 1)), random_state=0)
    with pytest.raises(ValueError, match="limit of 20,000"):
        wk.EqualWeights().fit(np.broadcast_to(1.0, (10**6, 10**6)), np.ones(10**6))


def test_another_backend(forest):
    options = {"weighter": "greedy", "refit": False, "random_state": 0}
    expected = wk.prune(*forest.fitting, **options)
    with joblib.parallel_config("loky"):
        assert_array_equal(wk.prune(*forest.fitting, n_jobs=2, **options).kept, expected.kept)


def test_members_that_cannot_fit_in_memory_are_refused_before_any_work(monkeypatch):
    class Large(wk.Adapter):
        n_members = 20_000
        member_predictions = rebuild = None

    monkeypatch.setattr(_checks, "_memory_limit", lambda: 4e9)
    with pytest.raises(ValueError, match=r"need over 6\.4 GB.*may use 4\.0 GB"):
        wk.prune(Large(None), np.ones((5, 1)), random_state=0)


def test_a_container_stays_on_threads_under_a_process_backend(binary_booster):
    model, rows = binary_booster.model.get_booster(), xgboost.DMatrix(binary_booster.X)
    expected = wk.prune(model, rows, refit=False, random_state=0)
    with joblib.parallel_config("loky"):
        result = wk.prune(model, rows, refit=False, n_jobs=2, random_state=0)
    assert_array_equal(result.weights, expected.weights)
