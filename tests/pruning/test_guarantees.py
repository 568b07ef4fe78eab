import catboost
import lightgbm
import numpy as np
import pytest
import xgboost
from sklearn.ensemble import RandomForestRegressor

import weightkit as wk

rng = np.random.default_rng(0)
X = rng.uniform(size=(400, 4))
y = 2 * X[:, 0] * X[:, 1] + np.sin(6 * X[:, 2]) - X[:, 3] + rng.normal(0, 0.5, 400)
DIRECTIONS = (1, 0, 0, -1)


def from_a_file():
    booster = xgboost.train({"monotone_constraints": DIRECTIONS}, xgboost.DMatrix(X, y), 40)
    loaded = xgboost.XGBRegressor()
    loaded.load_model(booster.save_raw("json"))
    assert wk.adapt(loaded).monotone is None
    return loaded


def advanced():
    options = {"monotone_constraints": DIRECTIONS, "monotone_constraints_method": "advanced"}
    return lightgbm.LGBMRegressor(n_estimators=40, verbose=-1, **options).fit(X, y)


def symmetric():
    options = {"verbose": 0, "thread_count": 1, "allow_writing_files": False}
    return catboost.CatBoostRegressor(40, monotone_constraints=list(DIRECTIONS), **options).fit(
        X, y
    )


def bagged():
    return RandomForestRegressor(20, monotonic_cst=DIRECTIONS, random_state=0).fit(X, y)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("train", [from_a_file, advanced, symmetric, bagged])
def test_refitted_leaves_keep_monotone_directions_and_still_help(train):
    model, probes = train(), np.random.default_rng(1).uniform(size=(100, 4))
    options = {"max_members": 6, "target": "labels", "random_state": 0}
    pruned = wk.prune(model, X, y, refit=True, **options).model
    for feature in (0, 3):
        rows = probes.repeat(40, axis=0)
        rows[:, feature] = np.tile(np.linspace(0, 1, 40), 100)
        steps = DIRECTIONS[feature] * np.diff(pruned.predict(rows).reshape(100, 40))
        assert steps.min() >= -1e-6
        assert steps.max() > 0.1
    copies = [wk.prune(model, X, max_members=6, refit=r, random_state=0) for r in (True, False)]
    refitted, reweighted = (each.model.score(probes, model.predict(probes)) for each in copies)
    assert refitted > reweighted


@pytest.mark.parametrize(
    "options", [{"refit": True}, {"target": "model"}, {"weighter": "forward", "refit": False}]
)
def test_a_forest_stays_within_its_labels_for_any_input(options):
    claims = np.maximum(y - 1, 0)
    model = RandomForestRegressor(30, min_samples_leaf=3, random_state=0).fit(X, claims)
    pruned = wk.prune(model, X, claims, max_members=6, random_state=0, **options).model
    assert min(tree.tree_.value.min() for tree in pruned) >= 0
    assert np.mean([tree.tree_.value.max() for tree in pruned]) <= claims.max()
    assert pruned.score(X, model.predict(X)) > 0.8


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_signed_weights_are_refused_where_they_would_break_a_guarantee(forest_classifier, booster):
    with pytest.raises(ValueError, match="either sign, which this RandomForestClassifier cannot"):
        wk.prune(*forest_classifier.fitting, weighter="ridge")
    options = {"max_members": 12, "refit": False, "random_state": 0}
    pruned = wk.prune(*booster.fitting, weighter="ridge", **options).model
    assert pruned.score(booster.X_test, booster.model.predict(booster.X_test)) > 0.8
