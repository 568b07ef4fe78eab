import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import (
    GradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.utils.estimator_checks import parametrize_with_checks

import weightkit as wk


@parametrize_with_checks(
    [
        wk.PrunedRegressor(RandomForestRegressor(8), max_members=4),
        wk.PrunedClassifier(RandomForestClassifier(8), max_members=4),
        wk.PrunedClassifier(GradientBoostingClassifier(n_estimators=8), max_members=4),
        wk.PrunedRegressor(HistGradientBoostingRegressor(max_iter=8), max_members=4),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_is_fit_then_prune_and_keeps_only_the_small_model(forest):
    weight = np.random.default_rng(0).uniform(size=500)
    full = RandomForestRegressor(50, random_state=0).fit(forest.X, forest.y, weight)
    options = {"max_members": 5, "random_state": 0}
    expected = wk.prune(full, forest.X, forest.y, sample_weight=weight, **options).model
    fitted = wk.PrunedRegressor(RandomForestRegressor(50), **options)
    fitted.fit(forest.X, forest.y, sample_weight=weight)
    np.testing.assert_array_equal(fitted.predict(forest.X_test), expected.predict(forest.X_test))
    assert len(pickle.dumps(fitted)) < len(pickle.dumps(full)) / 5


def test_a_tolerance_is_measured_on_rows_held_out_from_training(forest_classifier):
    X = pd.DataFrame(forest_classifier.X).add_prefix("x")
    fitted = wk.PrunedClassifier(tolerance=0.05, random_state=0).fit(X, forest_classifier.y)
    assert "100 validation rows" in fitted.summary_
    assert fitted.estimator_[0].tree_.weighted_n_node_samples[0] == pytest.approx(400)
    assert list(fitted.feature_names_in_) == list(X.columns)
