import pickle

import catboost
import lightgbm
import numpy as np
import pytest
import xgboost
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import KMeans
from sklearn.ensemble import AdaBoostRegressor, VotingClassifier, VotingRegressor
from sklearn.linear_model import LogisticRegression, QuantileRegressor, Ridge, RidgeClassifier
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import weightkit as wk

CAT = {"iterations": 3, "verbose": 0, "thread_count": 1, "allow_writing_files": False}
LIGHT = {"verbose": -1, "num_threads": 1}


def everything(models):
    return wk.keep(models, range(wk.adapt(models).n_members))


@pytest.mark.parametrize(
    ("y", "light", "xgb", "cat"),
    [
        ("count", {"objective": "poisson"}, {"objective": "count:poisson"}, "Poisson"),
        ("binary", {"objective": "binary"}, {"objective": "binary:logistic"}, "Logloss"),
        (
            "grade",
            {"objective": "multiclass", "num_class": 3},
            {"objective": "multi:softprob", "num_class": 3},
            "MultiClass",
        ),
    ],
)
def test_bare_boosters_vote_with_their_own_predictions(y, light, xgb, cat, samples):
    X, y = samples.frame, getattr(samples, y)
    models = [
        lightgbm.train(LIGHT | light, lightgbm.Dataset(X, y), 3),
        xgboost.train({"nthread": 1} | xgb, xgboost.DMatrix(X, y), 3),
        catboost.CatBoost(CAT | {"loss_function": cat}).fit(X, y),
    ]
    models[1].best_iteration = 0  # which a Booster's own predict ignores
    on_scale = models[2].predict(X, "Exponent" if cat == "Poisson" else "Probability")
    own = [models[0].predict(X), models[1].predict(xgboost.DMatrix(X))]
    expected = np.mean([*own, on_scale[:, 1] if cat == "Logloss" else on_scale], axis=0)
    stored = pickle.dumps(everything(models))
    assert b"weightkit" not in stored
    vote = pickle.loads(stored)
    assert type(vote) is (VotingRegressor if cat == "Poisson" else VotingClassifier)
    actual = vote.predict(X) if cat == "Poisson" else vote.predict_proba(X)
    assert_allclose(actual[:, 1] if cat == "Logloss" else actual, expected, rtol=1e-5)
    assert type(models[2]) is catboost.CatBoost


def test_a_cv_booster_is_the_list_of_its_folds(samples):
    data = lightgbm.Dataset(samples.array, samples.binary)
    run = lightgbm.cv(LIGHT | {"objective": "binary"}, data, 3, nfold=3, return_cvbooster=True)
    vote = wk.keep(run["cvbooster"], ["fold_0", "fold_2"])
    expected = np.mean(run["cvbooster"].predict(samples.array)[::2], axis=0)
    assert_allclose(vote.predict_proba(samples.array)[:, 1], expected)
    assert_array_equal(vote.predict(samples.array), expected > 0.5)


@pytest.mark.parametrize(
    ("y", "order"), [("yes_no", ["yes", "no"]), ("words", ["mid", "high", "low"])]
)
def test_classes_in_another_order_are_aligned(y, order, samples):
    X, y = samples.array, getattr(samples, y)
    odd = catboost.CatBoostClassifier(class_names=order, **CAT).fit(X, y)
    usual = LogisticRegression().fit(X, y)
    vote = everything({"odd": odd, "usual": usual})
    expected = (odd.predict_proba(X)[:, np.argsort(order)] + usual.predict_proba(X)) / 2
    assert_allclose(vote.predict_proba(X), expected)
    assert_array_equal(vote.predict(X), np.sort(order)[expected.argmax(axis=1)])


def test_what_cannot_vote_is_named(samples):
    X = samples.frame
    ridge, logistic = Ridge().fit(X, samples.y), LogisticRegression().fit(X, samples.grade)
    for good, bad, reason in [
        (ridge, Ridge(), "not fitted"),
        (ridge, 3.0, "not a regressor"),
        (ridge, KMeans(2, random_state=0).fit(X), "not a regressor"),
        (ridge, logistic, "all classifiers or all regressors"),
        (ridge, Ridge().fit(X.iloc[:, ::-1], samples.y), "different orders"),
        (ridge, Ridge().fit(X, samples.pair), "one number a row"),
        (logistic, LogisticRegression().fit(X, samples.binary), r"has \[0, 1\], but"),
        (logistic, RidgeClassifier().fit(X, samples.grade), "no predict_proba"),
    ]:
        with pytest.raises((ValueError, wk.UnsupportedModelError), match=reason) as caught:
            wk.prune({"good": good, "bad": bad}, X)
        assert "'bad'" in str(caught.value)
    with pytest.raises(ValueError, match="'a' is repeated"):
        wk.adapt([("a", ridge), ("a", ridge)])
    with pytest.raises(ValueError, match="empty"):
        wk.adapt([])


def test_each_model_is_copied_and_stored_once(samples):
    run = cross_validate(Ridge(), samples.array, samples.y, cv=3, return_estimator=True)
    vote = wk.keep(run, [2])
    assert vote.estimators[0] == ("ridge_2", vote.estimators_[0])
    assert vote.estimators_[0] is not run["estimator"][2]


def test_nodes_are_counted_in_models_that_cannot_be_pruned(samples):
    X, y = samples.array, samples.y
    piped = make_pipeline(StandardScaler(), DecisionTreeRegressor(max_depth=2)).fit(X, y)
    median = AdaBoostRegressor(DecisionTreeRegressor(max_depth=1), n_estimators=3, random_state=0)
    models = [piped, median.fit(X, y), Ridge().fit(X, y)]
    assert wk.adapt(models).member_costs.tolist() == [7, 9, 1]


def test_models_of_one_quantile_stay_models_of_it(samples):
    fitted = [QuantileRegressor(quantile=0.9, alpha=alpha) for alpha in (0, 0.1)]
    adapter = wk.adapt([model.fit(samples.array, samples.y) for model in fitted])
    assert (adapter.task, adapter.fits_labels) == ("quantile", False)
