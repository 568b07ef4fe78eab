import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import ensemble
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_friedman1
from sklearn.multioutput import MultiOutputRegressor

import weightkit as wk

X, y = make_friedman1(120, random_state=0)
SMALL = {"n_estimators": 5, "max_depth": 3, "random_state": 0}


@pytest.fixture(scope="module")
def classifier():
    return ensemble.RandomForestClassifier(**SMALL).fit(X, y > 14)


def test_an_average_shares_out_the_weight_of_the_others(classifier):
    trees = classifier.estimators_
    expected = (trees[1].predict_proba(X) + trees[4].predict_proba(X)) / 2
    for members in ([4, 1], np.array([False, True, False, False, True]), {1, 4}):
        assert_allclose(wk.keep(classifier, members).predict_proba(X), expected)
    assert len(trees) == 5


def test_a_sum_keeps_its_weights_and_its_intercept():
    booster = ensemble.GradientBoostingRegressor(**SMALL).fit(X, y)
    assert_allclose(wk.keep(booster, range(3)).predict(X), list(booster.staged_predict(X))[2])


def test_weights_follow_the_order_of_the_members():
    forest = ensemble.RandomForestRegressor(**SMALL).fit(X, y)
    expected = 1.5 * forest[3].predict(X) - 0.25 * forest[0].predict(X)
    assert_allclose(wk.keep(forest, [3, 0], [1.5, -0.25]).predict(X), expected)
    with pytest.raises(ValueError, match="too large"):
        wk.keep(forest, [0], [1e38])


@pytest.mark.parametrize(
    ("members", "weights", "reason"),
    [
        ([5], None, "Member 5 is out of range"),
        ([-1], None, "out of range"),
        ([1, 2, 1], None, "Member 1 is repeated"),
        ([], None, "empty"),
        ([1.5], None, "whole number"),
        (3, None, "list of positions"),
        ([True, False], None, "mask has 2"),
        ([0, 1], [1.0], "each of the 2"),
        ([0, 1], [np.nan, 1], "finite"),
        ([0, 1], [1.5, -0.5], "negative"),
        ([0, 1], [1, 1], "sum to 2"),
    ],
)
def test_bad_members_and_weights(members, weights, reason, classifier):
    with pytest.raises(ValueError, match=reason):
        wk.keep(classifier, members, weights)


def test_positions_run_through_the_models_of_a_wrapper():
    model = MultiOutputRegressor(ensemble.RandomForestRegressor(**SMALL)).fit(X, np.c_[y, -y])
    first, second = model.estimators_
    expected = np.c_[first[2].predict(X), second[1].predict(X)]
    assert_allclose(wk.keep(model, [2, 6]).predict(X), expected)
    with pytest.raises(ValueError, match="members are 5 to 9"):
        wk.keep(model, [0, 1])


def test_a_fold_with_no_member_is_dropped(classifier):
    model = CalibratedClassifierCV(classifier, cv=2).fit(X, y > 14)
    expected = model.calibrated_classifiers_[1].predict_proba(X)
    assert_allclose(wk.keep(model, range(5, 10)).predict_proba(X), expected)
