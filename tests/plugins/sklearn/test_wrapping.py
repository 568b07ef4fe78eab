import pickle
import subprocess
import sys

import catboost
import lightgbm
import numpy as np
import pytest
import xgboost
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import ensemble, model_selection, multioutput
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.semi_supervised import SelfTrainingClassifier

import weightkit as wk

pytestmark = pytest.mark.filterwarnings("ignore:y contains no unlabeled")

LIBRARIES = {
    "sklearn": (ensemble, "RandomForest", {}),
    "lightgbm": (lightgbm, "LGBM", {"verbose": -1, "n_jobs": 1}),
    "xgboost": (xgboost, "XGB", {"n_jobs": 1}),
    "catboost": (
        catboost,
        "CatBoost",
        {"verbose": 0, "thread_count": 1, "border_count": 8, "allow_writing_files": False},
    ),
}


def in_a_pipeline(model):
    return make_pipeline(StandardScaler(), model)


def on_log_scale(model):
    return TransformedTargetRegressor(model, func=np.log, inverse_func=np.exp)


def calibrated(model, method="sigmoid"):
    return CalibratedClassifierCV(model, method=method, cv=2)


# The wrappers from the inside out, and the labels. FrozenEstimator fits what is inside it first.
WRAPPERS = {
    "frozen": ([FrozenEstimator], "y"),
    "eliminated": ([lambda model: RFE(model, n_features_to_select=3)], "y"),
    "log": ([in_a_pipeline, on_log_scale, in_a_pipeline], "y"),
    "outputs": ([multioutput.MultiOutputRegressor], "pair"),
    "chain": ([lambda model: multioutput.RegressorChain(model, order=[1, 0])], "pair"),
    "self-trained": ([lambda model: SelfTrainingClassifier(model, max_iter=1)], "binary"),
    "calibrated": ([calibrated], "grade"),
    "isotonic": ([FrozenEstimator, lambda model: calibrated(model, "isotonic")], "binary"),
    "fixed": ([calibrated, in_a_pipeline, model_selection.FixedThresholdClassifier], "binary"),
    "tuned": (
        [
            lambda model: model_selection.TunedThresholdClassifierCV(
                model, cv=0.3, thresholds=9, random_state=0
            )
        ],
        "binary",
    ),
    "labels": ([multioutput.MultiOutputClassifier, in_a_pipeline], "tags"),
    "label chain": ([multioutput.ClassifierChain], "tags"),
    "one-vs-rest": ([OneVsRestClassifier], "words"),
    "many-vs-rest": ([OneVsRestClassifier], "tags"),
}
WITHOUT_WEIGHTKIT = """
import pickle, sys
sys.modules["weightkit"] = None
for model, X, expected in pickle.load(open(sys.argv[1], "rb")):
    assert (model.predict(X) == expected).all()
"""


def fit(wrapper, library, samples):
    layers, target = WRAPPERS[wrapper]
    X, y = samples.array, getattr(samples, target)
    module, name, settings = LIBRARIES[library]
    kind = getattr(module, name + ("Regressor" if target in ("y", "pair") else "Classifier"))
    model = kind(n_estimators=8, max_depth=3, random_state=0, **settings)
    for layer in layers:
        model = layer(model.fit(X, y) if layer is FrozenEstimator else model)
    return model.fit(X, y), X, y


def count_nodes(model):
    return wk.adapt(model).member_costs.sum()


def test_every_wrapper_of_every_library_is_rebuilt_to_run_without_weightkit(samples, tmp_path):
    cases = []
    for wrapper in WRAPPERS:
        for library in LIBRARIES:
            model, X, _ = fit(wrapper, library, samples)
            adapter = wk.adapt(model)
            rebuilt = wk.keep(adapter, range(adapter.n_members))
            assert type(rebuilt) is type(model)
            assert_allclose(adapter.predict(rebuilt, X), adapter.predict(model, X), rtol=1e-3)
            cases.append((rebuilt, X, rebuilt.predict(X)))
    (path := tmp_path / "cases.pickle").write_bytes(pickle.dumps(cases))
    subprocess.run([sys.executable, "-c", WITHOUT_WEIGHTKIT, path], check=True)


@pytest.mark.parametrize(("index", "wrapper"), list(enumerate(WRAPPERS)))
def test_a_wrapper_comes_back_as_itself_within_one_budget(index, wrapper, samples):
    model, X, y = fit(wrapper, list(LIBRARIES)[index % 4], samples)
    before, budget = model.predict(X), int(count_nodes(model)) // 2
    result = wk.prune(model, X, y, max_nodes=budget, random_state=0)
    assert type(result.model) is type(model)
    assert result.to_dict()["nodes"] == {
        "before": count_nodes(model),
        "after": count_nodes(result.model),
    }
    assert count_nodes(result.model) <= budget
    assert result.model.score(X, y) > model.score(X, y) - 0.07
    assert_array_equal(model.predict(X), before)


def test_no_copy_of_a_frozen_original_is_left_behind(samples):
    model, _, _ = fit("isotonic", "sklearn", samples)
    small = wk.keep(model, [0])
    assert small.estimator is small.calibrated_classifiers_[0].estimator
    assert len(small.estimator.estimators_) == 1


def test_a_fixed_threshold_that_was_never_fitted_itself(samples):
    forest = fit("self-trained", "sklearn", samples)[0].estimator_
    small = wk.keep(model_selection.FixedThresholdClassifier(forest, threshold=0.9), [3])
    expected = forest[3].predict_proba(samples.array)[:, 1] >= 0.9
    assert_array_equal(small.predict(samples.array), expected)


def test_outputs_with_classes_of_their_own(samples):
    y = np.c_[samples.words, samples.yes_no]
    forest = ensemble.RandomForestClassifier(4, max_depth=3, random_state=0)
    model = multioutput.MultiOutputClassifier(forest).fit(samples.array, y)
    result = wk.prune(model, samples.array, y, max_members=4, refit=False, random_state=0)
    (words, answer), labels = model.predict_proba(samples.array), model.classes_
    errors = np.c_[words - (y[:, :1] == labels[0]), answer[:, 1] - (y[:, 1] == "yes")]
    assert result.to_dict()["loss"]["before"] == pytest.approx(np.mean(errors**2))
    with pytest.raises(ValueError, match="Output 0 has labels"):
        wk.prune(model, samples.array, y[:, ::-1])


def test_a_label_that_never_varied_keeps_its_constant(samples):
    y = np.c_[np.zeros(240, int), samples.tags[:, :2]]
    with pytest.warns(UserWarning, match="present in all"):
        model = OneVsRestClassifier(ensemble.RandomForestClassifier(4, random_state=0)).fit(
            samples.array, y
        )
    small = wk.prune(model, samples.array, y, max_members=6, refit=False, random_state=0).model
    assert (small.predict(samples.array) == y).mean() > 0.95


def test_what_cannot_be_pruned_is_refused_at_the_door(samples):
    with pytest.raises(wk.UnsupportedModelError, match="Ridge"):
        wk.adapt(on_log_scale(Ridge()).fit(samples.array, samples.y))
    for layers, _ in WRAPPERS.values():
        with pytest.raises(ValueError, match="not fitted"):
            wk.adapt(layers[-1](ensemble.RandomForestClassifier()))
