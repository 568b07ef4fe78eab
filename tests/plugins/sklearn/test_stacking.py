import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor, StackingClassifier, StackingRegressor
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    RidgeClassifier,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

import weightkit as wk

REGRESSORS = [
    ("ridge", Ridge()),
    ("gone", "drop"),
    ("stump", DecisionTreeRegressor(max_depth=1)),
    ("spline", make_pipeline(SplineTransformer(), Ridge())),
    ("forest", RandomForestRegressor(3, max_depth=3, random_state=0)),
]
CLASSIFIERS = [
    ("logistic", LogisticRegression()),
    ("margin", RidgeClassifier()),
    ("bayes", GaussianNB()),
    ("tree", DecisionTreeClassifier(max_depth=2, random_state=0)),
]
SCALED = make_pipeline(StandardScaler(), LogisticRegression())


@pytest.mark.parametrize(
    ("stack", "X", "y"),
    [
        (StackingRegressor(REGRESSORS, cv=2), "frame", "y"),
        (StackingRegressor(REGRESSORS[:3], Ridge(), cv=2, passthrough=True), "sparse", "y"),
        (StackingClassifier(CLASSIFIERS, cv=2), "array", "yes_no"),
        (StackingClassifier(CLASSIFIERS, SCALED, cv=2, passthrough=True), "frame", "words"),
        (StackingClassifier(CLASSIFIERS, RidgeClassifier(), cv=2), "array", "words"),
    ],
)
def test_a_stack_comes_back_with_fewer_base_models(stack, X, y, samples):
    X, y = getattr(samples, X), getattr(samples, y)
    stack = clone(stack).fit(X, y)
    before = stack.predict(X)
    result = wk.prune(stack, X, y, max_members=2, random_state=0)
    pruned = result.model
    assert type(pruned) is type(stack)
    assert len(pruned.estimators_) == len(pruned.named_estimators_) <= 2
    assert pruned.final_estimator_.n_features_in_ == pruned.transform(X).shape[1]
    assert pruned.score(X, y) > stack.score(X, y) - 0.06
    assert (stack.predict(X) == before).all()
    last = wk.keep(stack, [wk.adapt(stack).n_members - 1])
    assert last.predict(X).shape == before.shape


def test_the_final_step_is_the_least_squares_fit_on_the_kept_models(samples):
    X, y = samples.array, samples.y
    stack = StackingRegressor(REGRESSORS, cv=2).fit(X[:120], y[:120])
    pruned = wk.prune(stack, X[120:], y[120:], max_members=2, target="labels").model
    expected = LinearRegression().fit(pruned.transform(X[120:]), y[120:])
    assert_allclose(pruned.final_estimator_.coef_, expected.coef_, rtol=1e-6)
    assert_allclose(pruned.final_estimator_.intercept_, expected.intercept_, atol=1e-6)


def test_only_the_features_kept(samples):
    stack = StackingRegressor(REGRESSORS[:3], cv=2, passthrough=True).fit(samples.array, samples.y)
    final = stack.final_estimator_
    expected = samples.array @ final.coef_[2:] + final.intercept_
    assert_allclose(wk.keep(stack, ["passthrough"]).predict(samples.array), expected)


def test_a_final_step_with_a_link_is_refused(samples):
    stack = StackingRegressor(REGRESSORS[:3], PoissonRegressor(), cv=2)
    with pytest.raises(wk.UnsupportedModelError, match="PoissonRegressor, is not a weighted sum"):
        wk.adapt(stack.fit(samples.array, np.abs(samples.y)))
