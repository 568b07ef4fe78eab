"""Few rows, odd values and odd models."""

import json

import numpy as np
import pytest
from catboost import CatBoostRegressor
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.testing import assert_allclose
from sklearn import ensemble
from sklearn.datasets import make_classification
from sklearn.metrics import average_precision_score
from xgboost import XGBClassifier, XGBRegressor

import weightkit as wk

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The new model drifts")

X = np.random.default_rng(0).normal(size=(300, 3))
y = 2 * X[:, 0] + np.sin(2 * X[:, 1])
LGB = {"n_estimators": 40, "num_leaves": 12, "min_child_samples": 5, "verbose": -1, "n_jobs": 1}
CAT = {"depth": 4, "learning_rate": 0.3, "thread_count": 1, "allow_writing_files": False}
REGRESSORS = {
    "lightgbm": lambda: LGBMRegressor(**LGB),
    "xgboost": lambda: XGBRegressor(n_estimators=30, max_depth=4, n_jobs=1),
    "catboost": lambda: CatBoostRegressor(30, verbose=0, **CAT),
    "forest": lambda: ensemble.RandomForestRegressor(10, random_state=0),
    "histogram": lambda: ensemble.HistGradientBoostingRegressor(max_iter=30, min_samples_leaf=9),
}


def compress(model, *rows, **options):
    result = wk.compress(
        model, *rows, **{"max_nodes": 24, "n_jobs": 1, "random_state": 0} | options
    )
    json.dumps(result.to_dict(), allow_nan=False)
    assert result.frontier["chosen"].sum() == 1
    return result


@pytest.mark.parametrize("name", ["lightgbm", "catboost", "forest"])
def test_any_number_of_rows_will_do(name):
    model = REGRESSORS[name]().fit(X, y)
    for count in (1, 2, 5, 30):
        small = compress(model, X[:count], y[:count], max_nodes=16).model
        errors = small.predict(X[:count]) - y[:count]
        assert np.sqrt(np.mean(errors**2)) < y[:count].std() * (0.5 if count == 30 else 1) + 0.3


@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "forest", "histogram"])
@pytest.mark.parametrize(("rows", "labels"), [(X, 0 * y + np.pi), (0 * X, y)], ids=["y", "X"])
def test_a_constant_model_becomes_one_leaf(name, rows, labels):
    result = compress(REGRESSORS[name]().fit(rows, labels), rows, labels, max_nodes=None)
    assert result.to_dict()["nodes"]["after"] == 1
    assert_allclose(result.model.predict(X), labels.mean(), atol=0.1)


@pytest.mark.parametrize(
    ("name", "rows", "scale"),
    [
        ("xgboost", X[:, :1], 1),
        ("lightgbm", np.c_[np.full(300, np.nan), np.ones(300), X], 1),
        ("lightgbm", X * 1e-30, 1e-30),
        ("histogram", X * 1e100, 1),
        ("catboost", X * 1e30, 1e30),
        ("histogram", (100 * X + 1.7e9).astype(int), 1),
        ("forest", (10 * X).astype(np.int8), 1e100),
        ("lightgbm", X.astype(np.float32), 1),
    ],
)
def test_odd_columns_and_scales(name, rows, scale):
    model = REGRESSORS[name]().fit(rows, scale * y)
    assert compress(model, rows, scale * y).model.score(rows, scale * y) > 0.8


@pytest.mark.parametrize("name", ["lightgbm", "histogram"])
@pytest.mark.parametrize("scale", [1, 1e100])
def test_missing_and_infinite_values_are_told_apart(name, scale):
    rows = scale * X
    rows[::5, 0], rows[1::5, 0], rows[2::10, 0] = np.nan, np.inf, -np.inf
    labels = 9 * np.isnan(rows[:, 0]) + (X[:, 1] > 0)
    result = compress(REGRESSORS[name]().fit(rows, labels), rows, labels, max_nodes=8)
    assert result.to_dict()["selection"] != "prune"
    assert result.model.score(rows, labels) > 0.95


@pytest.mark.parametrize("nan_mode", ["Min", "Max"])
def test_a_library_with_one_side_for_missing_values_can_still_set_them_apart(nan_mode):
    rows = np.c_[np.resize([0, 1, np.nan], 300), X]
    labels = 5.0 * np.isnan(rows[:, 0])
    model = CatBoostRegressor(30, nan_mode=nan_mode, verbose=0, **CAT).fit(rows, labels)
    assert compress(model, rows, labels, max_nodes=3).model.score(rows, labels) > 0.95


@pytest.mark.parametrize(
    "model", [LGBMClassifier(**LGB), ensemble.ExtraTreesClassifier(20, random_state=0)], ids=type
)
def test_a_class_of_one_in_a_hundred_is_still_found(model):
    rows, new = np.random.default_rng(0).normal(size=(2, 2000, 3))
    rare, truth = ((each[:, :2] > 1.28).all(axis=1) for each in (rows, new))
    small = compress(model.fit(rows, rare), rows, rare).model
    assert average_precision_score(truth, small.predict_proba(new)[:, 1]) > 0.7


def test_a_model_that_has_lost_the_rare_class_is_not_taken_for_the_safe_one():
    rows, rare = make_classification(
        12000, 12, n_informative=6, weights=[0.985], flip_y=0.002, random_state=0
    )
    model = XGBClassifier(objective="binary:hinge", n_jobs=1).fit(rows[:6000], rare[:6000])
    small, unseen = compress(model, rows[:6000], max_nodes=None).model, rows[6000:][rare[6000:] > 0]
    assert small.predict(unseen).mean() > model.predict(unseen).mean() / 2


@pytest.mark.filterwarnings("ignore:Only one class")
def test_a_metric_that_needs_a_class_which_no_held_out_row_has():
    rare = y > np.sort(y)[-3]
    result = compress(LGBMClassifier(**LGB).fit(X, rare), X, rare, metric="roc_auc")
    assert result.to_dict()["metric"] == "roc_auc"
    assert result.to_dict()["loss"]["after"] > 0.9


def test_a_class_that_the_rows_lack_keeps_its_column():
    classes = np.digitize(y, [-1, 1])
    model = XGBClassifier(n_estimators=20, n_jobs=1).fit(X, classes)
    rows, labels = X[classes != 1], classes[classes != 1]
    small = compress(model, rows, labels).model
    assert small.predict_proba(X).shape == (300, 3)
    assert small.score(rows, labels) > 0.95


@pytest.mark.parametrize("name", ["lightgbm", "catboost", "forest"])
def test_xor_is_found(name):
    labels = 1.0 * ((X[:, 0] > 0) != (X[:, 1] > 0))
    model = REGRESSORS[name]().fit(X, labels)
    assert compress(model, X, labels, max_nodes=16).model.score(X, labels) > 0.8


def test_a_budget_past_the_originals_size_gives_nothing_larger():
    model = LGBMRegressor(**LGB | {"n_estimators": 3, "learning_rate": 0.7}).fit(X, y)
    result = compress(model, X, y, max_nodes=10**9, max_bytes=10**12)
    assert result.to_dict()["nodes"]["after"] <= result.to_dict()["nodes"]["before"]
    assert result.model.score(X, y) > model.score(X, y) - 0.01
