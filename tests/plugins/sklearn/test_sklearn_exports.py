"""Small scikit-learn models, in the tools that users take them to."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import ensemble
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVR

import weightkit as wk
from weightkit.testing.samples import random_trees

# An exporter that lags behind scikit-learn can be installed and still fail to import.
onnxruntime, skl2onnx, shap, treelite = (
    pytest.importorskip(name, exc_type=ImportError)
    for name in ("onnxruntime", "skl2onnx", "shap", "treelite")
)

SMALL = {"n_estimators": 6, "max_depth": 3, "random_state": 0}
TREE_MODELS = [
    (ensemble.RandomForestRegressor(**SMALL), "y"),
    (ensemble.RandomForestClassifier(**SMALL), "binary"),
    (ensemble.ExtraTreesClassifier(**SMALL), "grade"),
    (ensemble.GradientBoostingRegressor(**SMALL), "y"),
    (ensemble.GradientBoostingClassifier(**SMALL), "binary"),
    (ensemble.HistGradientBoostingRegressor(max_iter=6), "y"),
    (ensemble.HistGradientBoostingClassifier(max_iter=6), "grade"),
]


def in_onnx(model, X, **options):
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads, settings.log_severity_level = 1, 3
    options |= {"zipmap": False} if is_classifier(model) else {}
    graph = skl2onnx.to_onnx(
        model, X[:1], options=options or None, target_opset={"": 18, "ai.onnx.ml": 3}
    )
    return onnxruntime.InferenceSession(graph.SerializeToString(), settings).run(None, {"X": X})


def output_of(model, X):
    return model.predict_proba(X) if is_classifier(model) else model.predict(X)


def check_onnx(model, X):
    outputs = in_onnx(model, X)
    assert_allclose(outputs[-1].squeeze(), output_of(model, X), rtol=1e-4, atol=1e-5)
    if is_classifier(model):
        assert_array_equal(outputs[0], model.predict(X))


def check_treelite(model, X):
    found = treelite.gtil.predict(treelite.sklearn.import_model(model), X, nthread=1).squeeze()
    expected = output_of(model, X)
    assert_allclose(found, expected[:, 1] if found.ndim < expected.ndim else expected, atol=1e-5)


def check_shap(model, X):
    explainer = shap.TreeExplainer(model)
    total = explainer.shap_values(X).sum(axis=1) + explainer.expected_value
    assert_allclose(total, wk.adapt(model).raw_predictions(model, X), atol=1e-6)


def reweighted(model):
    adapter = wk.adapt(model)
    intercept = 0.0 if adapter.simplex_only else adapter.intercept + 0.5
    return adapter.rebuild(np.array([0, 2, 5]), np.array([0.7, 0.1, 0.2]), intercept)


def rewritten(model, X):
    adapter = wk.adapt(model)
    features, rng = adapter.split_features(X), np.random.default_rng(0)
    trees = random_trees(adapter, adapter.tree_format, features, [3, 0, 2], 1.0, rng)
    return adapter.write_trees(trees, adapter.intercept)


@pytest.mark.parametrize("check", [check_onnx, check_treelite, check_shap])
@pytest.mark.parametrize(("model", "target"), TREE_MODELS)
def test_trees_export_wherever_the_original_does(model, target, check, samples):
    X = samples.array.astype("f4")
    model = clone(model).fit(X, getattr(samples, target))
    try:
        check(model, X)
    except (TypeError, ValueError) as error:
        pytest.skip(f"the exporter refuses the original: {type(error).__name__}")
    check(reweighted(model), X)
    check(rewritten(model, X), X)


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (ensemble.BaggingRegressor(), "y"),
        (ensemble.BaggingRegressor(Ridge()), "y"),
        (ensemble.BaggingRegressor(SVR(), max_features=3), "y"),
        (ensemble.BaggingClassifier(max_features=3), "binary"),
        (ensemble.BaggingClassifier(GaussianNB(), max_features=3), "grade"),
        (ensemble.BaggingClassifier(LogisticRegression()), "binary"),
    ],
)
def test_bags_export_to_onnx(model, target, samples):
    X = samples.array.astype("f4")
    model = clone(model).set_params(n_estimators=6, random_state=0).fit(X, getattr(samples, target))
    check_onnx(reweighted(model), X)
    if model.estimator is None:
        check_onnx(rewritten(model, X), X)


def test_an_isolation_forest_exports(samples):
    X = samples.array.astype("f4")
    model = ensemble.IsolationForest(n_estimators=6, max_samples=32, random_state=0).fit(X)
    small = wk.prune(model, X, max_members=4, random_state=0).model
    labels, margins = in_onnx(small, X)
    assert_allclose(margins.ravel(), small.decision_function(X), atol=1e-6)
    assert_array_equal(labels.ravel(), small.predict(X))
    found = treelite.gtil.predict(treelite.sklearn.import_model(small), X, nthread=1)
    assert_allclose(-found.squeeze(), small.score_samples(X), atol=5e-3)
