"""Small CatBoost models, in the tools that users take them to."""

import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import weightkit as wk
from weightkit.testing.samples import random_trees

catboost, onnxruntime, shap = map(pytest.importorskip, ["catboost", "onnxruntime", "shap"])


def small_models(case):
    adapter = wk.adapt(case.model)
    intercept = adapter.intercept + 0.8
    features, rng = adapter.split_features(case.X), np.random.default_rng(0)
    trees = random_trees(adapter, adapter.tree_format, features, [3, 0, 2, 4], 1.0, rng)
    yield adapter.rebuild(np.array([0, 2, 5]), np.array([2.0, 0.5, 1.0]), intercept)
    yield adapter.write_trees(trees, intercept)


def raw(model, X):
    return catboost.CatBoost.predict(model, X, thread_count=1)


@pytest.mark.parametrize("name", ["regressor", "generic"])
def test_onnx(name, trained, tmp_path):
    case, path = trained(f"catboost:{name}"), str(tmp_path / "model.onnx")
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads, settings.log_severity_level = 1, 3
    for model in small_models(case):
        model.save_model(path, format="onnx")
        runtime = onnxruntime.InferenceSession(path, settings)
        found = runtime.run(None, {"features": case.X.astype("f4")})[-1]
        expected = raw(model, case.X)
        if name != "regressor":
            expected = catboost.CatBoost.predict(model, case.X, "Probability")
        assert_allclose(pd.DataFrame(found).to_numpy().squeeze(), expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", ["regressor", "binary", "multiclass", "depthwise"])
def test_shap(name, trained):
    case = trained(f"catboost:{name}")
    for model in small_models(case):
        explainer = shap.TreeExplainer(model)
        total = explainer.shap_values(case.X[:40]).sum(axis=1) + explainer.expected_value
        assert_allclose(total, raw(model, case.X[:40]), atol=1e-6)


def test_sets_of_categories_survive_files_and_export_as_code(trained, tmp_path):
    case = trained("catboost:categories")
    rows = case.X[:30].astype({"size": str})
    rows.iloc[:, :4] += 1e-3  # off the random trees' thresholds, which the code prints rounded
    pool = catboost.Pool(case.X, cat_features=["colour", "size"])
    for model in small_models(case):
        for file_format in ("cbm", "json"):
            model.save_model(str(tmp_path / "model"), format=file_format)
            loaded = catboost.CatBoost().load_model(str(tmp_path / "model"), format=file_format)
            assert_allclose(raw(loaded, rows), raw(model, rows))
        model.save_model(str(tmp_path / "model.py"), format="python", pool=pool)
        apply = runpy.run_path(str(tmp_path / "model.py"))["apply_catboost_model"]
        found = [apply(row[:4], row[4:]) for row in rows.to_numpy().tolist()]
        assert_allclose(found, raw(model, rows), atol=1e-5)
