"""Whatever a model was trained toward, the pruned one means the same."""

import warnings

import lightgbm
import numpy as np
import pytest
from catboost import CatBoostClassifier, CatBoostRegressor
from scipy.special import expit
from sklearn import ensemble
from sklearn.datasets import make_classification
from sklearn.metrics import average_precision_score, r2_score
from xgboost import XGBClassifier, XGBRegressor

import weightkit as wk

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

TRAIN, VALIDATION, TEST = slice(800), slice(800, 1400), slice(1400, None)
SMALL = {"n_estimators": 40, "max_depth": 3, "random_state": 0}
BOOSTED = {**SMALL, "learning_rate": 0.15}
LIGHTGBM = {**BOOSTED, "verbose": -1, "n_jobs": 1}
CATBOOST = {**BOOSTED, "verbose": 0, "thread_count": 1, "allow_writing_files": False}
CLASSIFIERS = [
    lambda weight: lightgbm.LGBMClassifier(class_weight={0: 1, 1: weight}, **LIGHTGBM),
    lambda weight: XGBClassifier(scale_pos_weight=weight, n_jobs=1, **BOOSTED),
    lambda weight: CatBoostClassifier(class_weights=[1, weight], **CATBOOST),
    lambda weight: ensemble.RandomForestClassifier(class_weight={0: 1, 1: weight}, **SMALL),
]
REGRESSORS = [
    lambda: lightgbm.LGBMRegressor(**LIGHTGBM),
    lambda: lightgbm.LGBMRegressor(objective="quantile", alpha=0.8, **LIGHTGBM),
    lambda: XGBRegressor(objective="reg:gamma", n_jobs=1, **BOOSTED),
    lambda: XGBRegressor(objective=aim_high, n_jobs=1, **BOOSTED),
    lambda: CatBoostRegressor(loss_function="MAE", **CATBOOST),
    lambda: ensemble.GradientBoostingRegressor(**BOOSTED),
    lambda: ensemble.RandomForestRegressor(**{**SMALL, "max_depth": 6}),
]
SCALES = [np.asarray, np.exp, lambda y: 100 * y, lambda y: y + 3, lambda y: y / 5]


def aim_high(y, predicted, sample_weight=None):
    return predicted - y - 1, np.ones(len(y))


def make_rows(rng):
    X = rng.normal(size=(3400, 4))
    return X, X[:, 0] + np.sin(2 * X[:, 1]) + X[:, 2] / 2


def prune_quietly(model, X, y, rng):
    """The result on fresh rows, and whether there was a warning. Training weights are withheld."""
    validation = (X[VALIDATION], y[VALIDATION])
    options = [{}, {"validation": validation}, {"validation": validation, "tolerance": 0.01}]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = wk.prune(model, X[TRAIN], y[TRAIN], random_state=0, **options[rng.integers(3)])
    return result.model.predict(X[TEST]), any("original" in str(w.message) for w in caught)


@pytest.mark.parametrize("seed", range(12))
def test_a_classifier_keeps_its_recall_and_rate_or_warns(seed):
    rng = np.random.default_rng(seed)
    X, signal = make_rows(rng)
    y = (rng.random(len(X)) < expit(2 * signal - 3.5)).astype(int)
    class_weight, row_weight = [(1, 1), (8, 1), (1, 8)][seed % 3]
    model = CLASSIFIERS[seed % 4](class_weight)
    model.fit(X[TRAIN], y[TRAIN], sample_weight=np.where(y[TRAIN], row_weight, 1.0))
    (after, warned), before = prune_quietly(model, X, y, rng), model.predict(X[TEST])
    positive = y[TEST] == 1
    keeps_recall = after[positive].mean() > before[positive].mean() - 0.1
    assert warned or (keeps_recall and np.mean(after == before) > 0.9)


@pytest.mark.parametrize("seed", range(14))
def test_a_regressor_keeps_its_level_and_scale(seed):
    rng = np.random.default_rng(seed)
    X, signal = make_rows(rng)
    y = 8 + signal + rng.gamma(2, 0.4, len(X))
    weight = np.exp(y[TRAIN] - y.mean() - signal[TRAIN]) if seed % 2 else None
    model = REGRESSORS[seed % 7]().fit(X[TRAIN], y[TRAIN], sample_weight=weight)
    after, _ = prune_quietly(model, X, SCALES[seed % 5](y), rng)
    before = model.predict(X[TEST])
    assert abs(after.mean() - before.mean()) < 0.1 * before.std()
    assert r2_score(before, after) > 0.85


def test_ordinary_models_raise_no_alarm(case):
    summary = wk.prune(*case.fitting, validation=case.test, random_state=0).to_dict()
    assert summary["guard"] is None
    assert not summary["drift"]["large"]


def test_labels_on_another_scale_are_set_aside_unless_asked_for(forest):
    model, X, y = forest.fitting
    with pytest.warns(UserWarning, match="imitates the original.*transformed"):
        summary = wk.prune(model, X, 100 * y, random_state=0).to_dict()
    assert (summary["target"], summary["against"]) == ("model", "model")
    with pytest.warns(UserWarning, match="original") as caught:
        wk.prune(model, X, y + 4, target="labels", refit=True, random_state=0)
    assert "changes what it estimates" in str(caught[0].message)
    assert "mean of its predictions went" in str(caught[1].message)


def test_a_forest_on_noisy_labels_beats_its_first_trees():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X, signal = make_rows(rng)
        y = rng.random(len(X)) < expit(signal)
        model = ensemble.RandomForestClassifier(60, random_state=0).fit(X[:300], y[:300])
        first = ensemble.RandomForestClassifier(6, random_state=0).fit(X[:300], y[:300])
        pruned = wk.prune(model, X[:300], y[:300], max_members=6, random_state=0).model
        assert pruned.score(X[300:], y[300:]) > first.score(X[300:], y[300:])


def test_a_refit_to_the_labels_of_a_small_table_does_not_underfit(booster):
    X, y = booster.X[:300], booster.y[:300]
    model = lightgbm.LGBMRegressor(n_estimators=30, num_leaves=6, verbose=-1).fit(X, y)
    options = {"max_members": 6, "target": "labels", "random_state": 0}
    refitted, reweighted = (wk.prune(model, X, y, refit=r, **options).model for r in (True, False))
    assert refitted.score(*booster.test) > reweighted.score(*booster.test) - 0.01


def test_a_small_forest_still_ranks_a_rare_class():
    X, y = make_classification(8000, 10, n_informative=6, weights=[0.98], flip_y=0, random_state=0)
    model = ensemble.ExtraTreesClassifier(40, random_state=0).fit(X[:2000], y[:2000])
    first = ensemble.ExtraTreesClassifier(8, random_state=0).fit(X[:2000], y[:2000])
    pruned = wk.prune(model, X[:2000], y[:2000], random_state=0).model
    full, cut, ours = (
        average_precision_score(y[2000:], each.predict_proba(X[2000:])[:, 1])
        for each in (model, first, pruned)
    )
    assert ours > cut + (full - cut) / 3
