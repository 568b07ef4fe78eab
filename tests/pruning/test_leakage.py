import warnings

import lightgbm
import pytest
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeClassifier

import weightkit as wk

X, y = make_friedman1(1200, noise=1, random_state=0)
BOOSTER = lightgbm.LGBMClassifier(n_estimators=3, num_leaves=80, min_child_samples=5, verbose=-1)


@pytest.mark.parametrize(
    ("model", "seen"),
    [
        (KNeighborsRegressor(weights="distance"), slice(600, None)),  # gives the labels exactly
        (Ridge(), slice(600, None)),  # its errors cancel
        (RandomForestRegressor(5, random_state=0), slice(600, None)),  # its draws fit the rows
        (DecisionTreeClassifier(random_state=0), slice(None)),
        (BOOSTER, slice(700, None)),  # as a fold's model does; its leaves' counts give it away
    ],
)
def test_a_member_that_saw_the_rows_is_named_and_one_that_did_not_is_not(model, seen):
    classifies = hasattr(model, "predict_proba")
    labels = y > 14 if classifies else y
    plain = (LogisticRegression() if classifies else Ridge(10)).fit(X[:600], labels[:600])
    models = {"plain": plain, "honest": clone(model).fit(X[:600], labels[:600])}
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert "held out" in str(wk.prune(models, X[600:], labels[600:]))
    models["cheat"] = clone(model).fit(X[seen], labels[seen])
    with pytest.warns(UserWarning, match=r"trained on these rows: 'cheat'\."):
        wk.prune(models, X[600:], labels[600:])


def test_the_rows_of_a_cross_validation_are_known_by_their_number():
    settings = {"verbose": -1, "num_threads": 1, "num_leaves": 3}
    data = lightgbm.Dataset(X[:700], y[:700])
    folds = lightgbm.cv(settings, data, 2, nfold=3, stratified=False, return_cvbooster=True)
    with pytest.warns(UserWarning, match="'fold_0', 'fold_1', 'fold_2'"):
        wk.prune(folds["cvbooster"], X[:700], y[:700])
    with warnings.catch_warnings(action="error", category=UserWarning):
        wk.prune(folds["cvbooster"], X[700:], y[700:])
