"""Forests and bags: their probabilities, their weights, and what they carry from training."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import ensemble
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor, RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import weightkit as wk
from weightkit.testing import check_adapter

SIX = {"n_estimators": 6, "random_state": 0}


@pytest.mark.parametrize("name", ["forest-classifier", "extra-classifier", "bag-neighbours"])
def test_probabilities_stay_within_bounds_however_often_it_is_reweighted(name, trained):
    case, rng = trained(f"sklearn:{name}"), np.random.default_rng(0)
    for _ in range(3):
        model = case.model
        for size in (9, 3, 1):
            adapter = wk.adapt(model)
            kept = np.arange(adapter.n_members)[-size:]
            weights = rng.dirichlet(np.ones(len(kept)))
            model = adapter.rebuild(kept, weights, 0.0)
            chances = model.predict_proba(case.X)
            expected = np.einsum("imk,m->ik", adapter.member_predictions(case.X)[:, kept], weights)
            assert_allclose(chances, expected, atol=1e-12)
            assert_allclose(chances.sum(axis=1), 1)
            assert 0 <= chances.min() <= chances.max() <= 1


def test_a_pruned_classifier_reads_back_as_trees_of_probabilities(trained):
    case = trained("sklearn:forest-classifier")
    weights = np.array([0.7, 0.1, 0.2])
    pruned = wk.adapt(case.model).rebuild(np.array([0, 2, 5]), weights, 0.0)
    assert_allclose(wk.adapt(pruned).weights, weights)
    assert_allclose(
        wk.adapt(pruned).member_predictions(case.X),
        wk.adapt(case.model).member_predictions(case.X)[:, [0, 2, 5]],
        atol=1e-12,
    )


@pytest.mark.parametrize(
    "model",
    [
        ensemble.RandomForestRegressor(max_depth=4, **SIX),
        ensemble.ExtraTreesRegressor(max_depth=4, **SIX),
        ensemble.BaggingRegressor(**SIX),
    ],
)
def test_training_weights_are_given_only_for_the_training_rows(model, samples):
    X, weights = samples.array, np.random.default_rng(0).integers(0, 4, 240).astype(float)
    adapter = wk.adapt(clone(model).fit(X, samples.y, sample_weight=weights))
    if not hasattr(adapter.model, "_sample_weight"):
        pytest.skip("this scikit-learn does not keep the weights")
    assert_array_equal(adapter.row_weights(X), weights)
    assert adapter.row_weights(X[::-1]) is None
    assert adapter.row_weights(X[:100]) is None
    assert wk.adapt(clone(model).fit(X, samples.y)).row_weights(X) is None


@pytest.mark.parametrize(
    "model",
    [
        ensemble.RandomForestClassifier(max_depth=2, class_weight="balanced", **SIX),
        ensemble.BaggingClassifier(GaussianNB(), oob_score=True, **SIX),
        ensemble.HistGradientBoostingClassifier(max_iter=6, max_depth=2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(OOB|invalid value)")
def test_the_size_of_the_result_does_not_grow_with_the_training_rows(model):
    rng, sizes = np.random.default_rng(0), []
    for n_rows in (100, 3000):
        X = rng.normal(size=(n_rows, 4))
        y = X[:, 0] * X[:, 1] + X[:, 2] > 0
        adapter = wk.adapt(clone(model).fit(X, y, sample_weight=rng.uniform(1, 2, n_rows)))
        small = adapter.rebuild(np.array([1, 2]), np.array([0.4, 0.6]), 0.0)
        sizes.append(len(pickle.dumps(small)))
    assert sizes[1] < sizes[0] + 500


def test_joblib_may_prefer_processes(trained):
    case = trained("sklearn:boost")
    with joblib.parallel_config(prefer="processes"):
        leaves = wk.adapt(case.model).leaf_indices(case.X)
    assert_array_equal(leaves, case.model.apply(case.X.to_numpy()))


def test_a_pruned_bag_keeps_its_decision_function(samples):
    X, y = samples.array, samples.words
    bag = ensemble.BaggingClassifier(RidgeClassifier(), max_features=2, **SIX).fit(X, y)
    result = wk.prune(bag, X, y, max_members=3, random_state=0)
    members = [(bag.estimators_[i], bag.estimators_features_[i]) for i in result.kept]
    expected = np.mean([member.decision_function(X[:, seen]) for member, seen in members], axis=0)
    assert_allclose(result.model.decision_function(X), expected)
    other = ensemble.BaggingClassifier(KNeighborsClassifier(), **SIX).fit(X, y)
    assert not wk.adapt(other).equal_weights


def test_a_bag_of_quantile_pipelines_keeps_its_coverage(samples):
    X, y = samples.array, samples.y
    member = make_pipeline(StandardScaler(), QuantileRegressor(quantile=0.9, alpha=0))
    bag = ensemble.BaggingRegressor(member, max_samples=100, **SIX).fit(X, y)
    assert wk.adapt(bag).quantiles.tolist() == [0.9]
    small = wk.prune(bag, X, y, weighter="lasso", max_members=3, random_state=0).model
    assert np.mean(y < small.predict(X)) == pytest.approx(np.mean(y < bag.predict(X)), abs=0.025)


def test_a_bags_constraints_follow_the_columns_that_its_trees_drew(samples):
    tree = DecisionTreeRegressor(monotonic_cst=[1, 0], max_depth=2)
    bag = ensemble.BaggingRegressor(tree, 1, max_features=2, random_state=1)
    bag.fit(samples.array, samples.y)
    assert np.flatnonzero(wk.adapt(bag).monotone).tolist() == [bag.estimators_features_[0][0]]
    assert not wk.adapt(bag).signed_weights
    assert wk.adapt(bag.set_params(n_estimators=40).fit(samples.array, samples.y)).monotone is None


@pytest.mark.skipif(
    "categorical_features" not in DecisionTreeRegressor().get_params(),
    reason="trees take categories from scikit-learn 1.10",
)
@pytest.mark.parametrize("name", ["RandomForestClassifier", "ExtraTreesRegressor", "bag"])
def test_forests_that_split_on_categories(name, samples):
    if name == "bag":
        X = np.column_stack([samples.array, samples.mixed["size"].astype(float)])
        model = ensemble.BaggingRegressor(DecisionTreeRegressor(categorical_features=[4]), **SIX)
    else:
        X, model = samples.mixed, getattr(ensemble, name)(categorical_features=[1, 5], **SIX)
    adapter = wk.adapt(model.fit(X, samples.binary))
    check_adapter(adapter, X, samples.binary)
    if name == "bag":
        assert adapter.tree_format is None
    else:
        assert adapter.categories == {1: ["blue", "green", "red"], 5: [10, 30, 70]}
        assert adapter.tree_format.categorical == (1, 5)
