"""What users pickled with the first release loads, and answers as it did then.

If a class is not found, add its old name to ``MOVED`` in ``weightkit/_moved.py``. If an attribute
is missing, see ``Restorable`` there.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import release_interface as interface
import release_plugin as plugin
from numpy.testing import assert_allclose
from sklearn.base import clone

import weightkit as wk
import weightkit_panel

RECORD = pickle.loads(Path(__file__).with_name("pickles.pkl").read_bytes())
X, Y = np.array(RECORD["rows"]), np.array(RECORD["target"])
TABLE = pd.DataFrame(X, columns=list("abcd"))
WEIGHTERS = [name for name, (_, answers) in RECORD["stored"].items() if "select" in answers]


def load(name):
    stored, answers = RECORD["stored"][name]
    return pickle.loads(stored), answers


@pytest.mark.parametrize("name", WEIGHTERS)
@pytest.mark.filterwarnings("ignore::weightkit.ConvergenceWarning")
def test_weighters(name):
    weighter, answers = load(name)
    assert_allclose(weighter.predict(TABLE.iloc[:, ::-1]), answers["predict"])
    assert_allclose(weighter.select(1), answers["select"])
    assert weighter.summary().index.tolist() == list("abcd")
    if name != "weigh":
        assert_allclose(weighter.fit(TABLE, Y).predict(TABLE), answers["predict"], atol=0.15)


def test_a_posterior():
    weighter, answers = load("ADSS")
    assert_allclose(weighter.predict_interval(TABLE), answers["interval"], rtol=1e-6)
    assert weighter.posterior_.top_subsets(1)["members"][0] == ("a", "c")


@pytest.mark.parametrize(
    ("name", "method", "y"),
    [("PrunedRegressor", "predict", Y), ("PrunedClassifier", "predict_proba", (Y > 0).astype(int))],
)
def test_estimators_predict_and_can_be_fitted_again(name, method, y):
    estimator, answers = load(name)
    assert type(estimator) is getattr(wk, name)
    assert_allclose(getattr(estimator, method)(X), answers[method])
    assert "max_members=6" in repr(estimator)
    with interface.registered(plugin.Plugin()):
        assert len(clone(estimator).fit(X, y).kept_) <= 6


def test_a_result_of_prune():
    result, answers = load("PruneResult")
    assert_allclose(result.model.predict(X), answers["predict"])
    assert json.loads(json.dumps(result.to_dict()))["kept"] == answers["kept"]
    assert "StumpsRegressor" in str(result)
    assert result.frontier["chosen"].any()


def test_a_comparison():
    comparison, answers = load("Comparison")
    assert_allclose(comparison.table["loss"], answers["loss"])
    assert "greedy" in str(comparison)


def test_a_panel_and_a_backtest():
    panel, answers = load("Panel")
    assert type(panel) is weightkit_panel.Panel
    assert_allclose(panel.predict(TABLE), answers["predict"])
    backtest, answers = load("Backtest")
    assert_allclose(backtest.table["rmse"], answers["rmse"])
    assert "greedy" in str(backtest)
