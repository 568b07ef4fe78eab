import numpy as np
import pytest
from joblib import parallel_config
from sklearn.base import clone
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import (
    GradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import accuracy_score, root_mean_squared_error
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import weightkit as wk

X, y = make_friedman1(200, noise=1, random_state=0)
TEST = make_friedman1(150, noise=1, random_state=1)
FOREST = RandomForestRegressor(24, random_state=0).fit(X, y)
BOOSTED = GradientBoostingRegressor(n_estimators=30, random_state=0).fit(X, y)


@pytest.mark.parametrize("model", [FOREST, BOOSTED], ids=["forest", "boosted"])
def test_each_row_is_what_prune_gives_without_the_test_rows(model):
    table = wk.compare_pruning(model, X, y, test=TEST, sizes=[3, 8], random_state=5).table
    table = table.reset_index().fillna({"size": 0}).set_index(["method", "size"])
    models = {
        ("full", 0): model,
        ("first", 8): clone(model).set_params(n_estimators=8).fit(X, y),
        ("auto", 8): wk.prune(model, X, y, max_members=8, random_state=5).model,
        ("greedy", 3): wk.prune(model, X, y, max_members=3, weighter="greedy", refit=False).model,
    }
    for key, built in models.items():
        expected = root_mean_squared_error(TEST[1], built.predict(TEST[0]))
        assert table.loc[key, "loss"] == pytest.approx(expected)
    nodes = sum(tree.tree_.node_count for tree in np.ravel(model.estimators_)[:8])
    assert table.loc[("first", 8), "nodes"] == nodes
    assert not any(table["error"])


def test_cv_refits_the_model_in_each_fold():
    model = make_pipeline(StandardScaler(), clone(FOREST))
    weight = np.linspace(1, 2, len(y))
    result = wk.compare_pruning(model, X, y, cv=KFold(3), weighters=[], sample_weight=weight)
    params = {"randomforestregressor__sample_weight": weight}
    predicted = cross_val_predict(model, X, y, cv=KFold(3), params=params)
    expected = root_mean_squared_error(y, predicted, sample_weight=weight)
    assert result.table.loc["full", "loss"] == pytest.approx(expected)
    assert result.table.loc["first", "size"].tolist() == [1, 2, 5, 10]
    assert not hasattr(model[-1], "estimators_")


def test_a_classifier_with_a_score():
    X, y = make_classification(240, n_informative=5, n_classes=3, random_state=0)
    y = np.array(["a", "b", "c"])[y]
    model = RandomForestClassifier(15, random_state=0).fit(X[:160], y[:160])
    options = {"sizes": [5], "weighters": ["auto"], "metric": "accuracy"}
    result = wk.compare_pruning(model, X[:160], y[:160], test=(X[160:], y[160:]), **options)
    assert result.higher_is_better
    assert result.table.loc["full", "loss"] == accuracy_score(y[160:], model.predict(X[160:]))
    assert wk.compare_pruning(model, X, y, cv=2, **options).table.loc["auto", "change_se"] > 0
    y[0] = "z"
    with pytest.raises(ValueError, match="no row of the class 'z'"):
        wk.compare_pruning(model, X, y, cv=KFold(2), **options)


def test_without_labels_the_loss_is_the_distance_from_the_model():
    result = wk.compare_pruning(FOREST, X, test=(TEST[0], None), sizes=[5], weighters=["greedy"])
    assert result.table.loc["full", "loss"] == 0
    assert result.table["change"].isna().all()
    assert "own output" in repr(result)


@pytest.mark.usefixtures("plugin")
def test_plugins_join_and_a_failure_is_a_row():
    table = wk.compare_pruning(FOREST, X, y, test=TEST, sizes=[4]).table
    assert table.loc["best", "members"] == 1
    assert table.loc["broken", "error"] == "RuntimeError: no <luck>"
    assert table["loss"].isna().sum() == 1


def test_all_methods_share_one_pass_over_the_rows():
    class Counting(wk.Adapter):
        n_members, calls = 24, 0

        def member_predictions(self, X):
            self.calls += 1
            return np.column_stack([tree.predict(X) for tree in self.model])

        def rebuild(self, kept, weights, intercept):
            raise NotImplementedError

    few, many = Counting(FOREST), Counting(FOREST)
    wk.compare_pruning(few, X, y, test=TEST, sizes=[2], weighters=["greedy"])
    wk.compare_pruning(many, X, y, test=TEST)
    assert many.calls == few.calls


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_results_do_not_depend_on_the_jobs(backend):
    options = {"test": TEST, "sizes": [3, 6], "weighters": ["auto", "forward"], "refit": "auto"}
    alone = wk.compare_pruning(BOOSTED, X, y, **options).table
    with parallel_config(backend):
        spread = wk.compare_pruning(BOOSTED, X, y, n_jobs=2, **options).table
    np.testing.assert_allclose(alone["loss"], spread["loss"], rtol=1e-10)


def test_fitting_rows_are_not_taken_as_test_rows():
    with pytest.raises(ValueError, match="all among the fitting rows"):
        wk.compare_pruning(FOREST, X, y, test=(X[:50].copy(), y[:50]))
    mixed = np.vstack([X[:150], TEST[0]]), np.concatenate([y[:150], TEST[1]])
    with pytest.warns(UserWarning, match="50% of the test rows"):
        wk.compare_pruning(FOREST, X, y, test=mixed, weighters=[])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (FOREST, {}, "Give either test"),
        (FOREST, {"test": TEST, "cv": 3}, "Give either test"),
        (FOREST, {"test": TEST[0]}, r"test must be \(X, y\)"),
        (FOREST, {"test": TEST, "weighters": ["magic"]}, "No weighter is named"),
        (FOREST, {"test": TEST, "refit": "yes"}, "refit must be"),
        (FrozenEstimator(FOREST), {"cv": 3}, "does not allow"),
        (object(), {"cv": 3}, "does not allow"),
    ],
)
def test_bad_arguments(model, options, message):
    with pytest.raises(ValueError, match=message):
        wk.compare_pruning(model, X, y, **options)
