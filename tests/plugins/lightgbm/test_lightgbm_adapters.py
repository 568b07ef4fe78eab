import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import weightkit as wk
from weightkit.testing import check_adapter

lightgbm = pytest.importorskip("lightgbm")
QUIET = {"verbose": -1, "n_jobs": 1}


def test_an_unfitted_model_is_a_value_error():
    with pytest.raises(ValueError, match="not fitted"):
        wk.adapt(lightgbm.LGBMRegressor())


def test_an_empty_cv_booster_is_not_fitted():
    with pytest.raises(ValueError, match="not fitted"):
        wk.adapt(lightgbm.CVBooster())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "settings",
    [
        {"num_leaves": 64, "n_jobs": 2},
        {"num_leaves": 65},
        {"use_missing": False},
        {"zero_as_missing": True},
        {"min_split_gain": 1e9},
    ],
)
def test_compiled_leaf_search_agrees_with_the_library(settings, dtype, monkeypatch):
    monkeypatch.setattr("weightkit_lightgbm._base._WORTH_COMPILING", 0)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 4)).round(1)
    y = X.sum(axis=1) + rng.normal(size=1500)
    X[:300, :2] = np.nan  # the other two columns meet NaN only later
    model = lightgbm.LGBMRegressor(n_estimators=8, min_child_samples=3, **QUIET | settings).fit(
        X, y
    )
    splits = model.booster_.trees_to_dataframe()["threshold"].dropna().to_numpy(float)
    edges = [*splits[np.abs(splits) < 99], *[np.nan, np.inf, -np.inf, 0, 1e-36, -1e-36] * 20]
    rows = np.vstack([X, rng.choice(edges, (777, 4))]).astype(dtype)
    expected = model.booster_.predict(rows, pred_leaf=True).reshape(len(rows), -1)
    assert_array_equal(wk.adapt(model).leaf_indices(rows), expected)


def test_early_stopping_counts_the_rounds_that_predict_uses(trained):
    model = trained("lightgbm:stopped").model
    assert wk.adapt(model).n_members == model.best_iteration


def test_a_wrapper_keeps_nothing_stale(samples):
    X, y = samples.frame, samples.y
    model = lightgbm.LGBMRegressor(num_iterations=50, early_stopping_round=2, **QUIET)
    held_out = {"eval_X": X[160:], "eval_y": y[160:]}
    if "eval_X" not in inspect.signature(model.fit).parameters:  # before LightGBM 4.7
        held_out = {"eval_set": [(X[160:], y[160:])]}
    model.fit(X[:160], y[:160], **held_out)
    rebuilt = wk.adapt(model).rebuild(np.array([1, 2]), np.ones(2), 0.0)
    assert rebuilt.n_estimators_ == rebuilt.get_params()["num_iterations"] == 2
    assert not any([rebuilt.best_iteration_, rebuilt.best_score_, rebuilt.evals_result_])
    assert model.best_score_


@pytest.mark.parametrize(
    "settings", [{"class_weight": "balanced"}, {"is_unbalance": True}, {"scale_pos_weight": 2}]
)
def test_weighted_classes_do_not_fit_the_labels(settings, samples):
    model = lightgbm.LGBMClassifier(n_estimators=2, **settings, **QUIET)
    assert not wk.adapt(model.fit(samples.array, samples.binary)).fits_labels


@pytest.mark.parametrize("linear", [False, True])
def test_trees_with_one_leaf(linear, samples):
    model = lightgbm.LGBMClassifier(n_estimators=4, linear_tree=linear, min_split_gain=2, **QUIET)
    adapter = wk.adapt(model.fit(samples.frame, samples.rare))
    assert 1 in [tree["num_leaves"] for tree in model.booster_.dump_model()["tree_info"]]
    check_adapter(adapter, samples.frame, samples.rare)


def test_columns_in_another_order_and_datasets_are_errors(trained):
    case = trained("lightgbm:regressor")
    adapter = wk.adapt(case.model)
    with pytest.raises(ValueError, match="another order"):
        adapter.member_predictions(case.X.iloc[:, ::-1])
    with pytest.raises(ValueError, match="Dataset"):
        adapter.member_predictions(lightgbm.Dataset(case.X))


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("width", [2, 4])
def test_the_wrong_number_of_columns_is_an_error(linear, width, capfd):
    X = np.random.default_rng(0).normal(size=(100, 4))
    rows = lightgbm.Dataset(X[:, :3], X[:, 0])
    booster = lightgbm.train({"linear_tree": linear, "verbose": -1}, rows, 3)
    with pytest.raises(ValueError, match=f"X has {width} features, but the model takes 3"):
        wk.prune(booster, X[:, :width])
    assert "Fatal" not in capfd.readouterr().err


def test_an_array_of_objects_is_read_in_double_precision(monkeypatch):
    monkeypatch.setattr("weightkit_lightgbm._base._WORTH_COMPILING", 0)
    X = 1.7e9 + np.arange(200.0)[:, None]
    model = lightgbm.LGBMRegressor(n_estimators=3, **QUIET).fit(X, np.sin(X[:, 0] / 20))
    leaves = wk.adapt(model).leaf_indices(X.astype(object))
    assert_array_equal(leaves, model.predict(X.astype(object), pred_leaf=True))


def test_a_model_that_stops_its_predictions_early_is_pruned_as_a_whole(samples):
    early = {"pred_early_stop": True, "pred_early_stop_freq": 1, "pred_early_stop_margin": 1.0}
    model = lightgbm.LGBMClassifier(n_estimators=20, num_leaves=4, **early, **QUIET)
    X = samples.array
    whole = model.fit(X, samples.binary).booster_.predict(X)
    assert np.abs(model.predict_proba(X)[:, 1] - whole).max() > 0.05
    pruned = wk.prune(model, X, max_members=10, random_state=0).model
    assert_array_equal(pruned.predict_proba(X)[:, 1], pruned.booster_.predict(X))
    assert np.abs(pruned.predict_proba(X)[:, 1] - whole).mean() < 0.02


def test_arrow_tables_are_read_as_doubles_and_their_categories_refused(trained):
    pyarrow = pytest.importorskip("pyarrow")
    if not getattr(lightgbm.compat, "PYARROW_INSTALLED", True):
        pytest.skip("this LightGBM needs cffi to read Arrow")
    X = pyarrow.table({"time": 1_700_000_000 + np.arange(200), "late": np.arange(200) > 150})
    model = lightgbm.train(QUIET, lightgbm.Dataset(X, np.sin(np.arange(200) / 20)), 3)
    assert_allclose(model.predict(wk.adapt(model).split_features(X)), model.predict(X))
    case = trained("lightgbm:categories")
    with pytest.raises(ValueError, match="'colour' does not hold numbers"):
        wk.adapt(case.model).predict(case.model, pyarrow.Table.from_pandas(case.X))
