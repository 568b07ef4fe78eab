import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp
from sklearn.datasets import make_blobs
from sklearn.ensemble import ExtraTreesRegressor, RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import log_loss, root_mean_squared_error

import weightkit as wk
from weightkit.inputs.synthetic import mix_rows
from weightkit.pruning.candidate import Candidate
from weightkit.trees import kernels, losses
from weightkit.trees.newton import LeafProblem, Nodes

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


@pytest.mark.parametrize(
    ("loss", "n_outputs", "objective"),
    [
        (losses.SquaredLoss(), 2, lambda raw, goal: ((raw - goal) ** 2).sum(0) / 2),
        (losses.LogisticLoss(), 1, lambda raw, goal: (np.logaddexp(0, raw) - goal * raw).sum(0)),
        (losses.SoftmaxLoss(), 3, lambda raw, goal: logsumexp(raw, 0) - (goal * raw).sum(0)),
        (losses.PoissonLoss(), 1, lambda raw, goal: (np.exp(raw) - goal * raw).sum(0)),
    ],
)
def test_descent_reaches_the_minimum_of_a_dense_ridge_on_paths(loss, n_outputs, objective):
    rng = np.random.default_rng(0)
    X, weight, ridge = rng.normal(size=(60, 3)), rng.uniform(0, 2, 60), 0.7
    goal = loss.mean(2 * X.T[:n_outputs])
    model = RandomForestRegressor(3, max_depth=2, random_state=0).fit(X, goal.T.squeeze())
    paths = model.decision_path(X)[0].toarray()

    def penalised(steps):
        raw = steps.reshape(n_outputs, -1) @ paths.T
        return objective(raw, goal) @ weight + ridge * steps @ steps / 2

    best = minimize(penalised, np.zeros(n_outputs * paths.shape[1]), tol=1e-10).x
    adapter = wk.adapt(model)
    nodes, leaves = Nodes(adapter.trees, range(3)), adapter.leaf_indices(X).T.astype(np.uint16)
    problem = LeafProblem(np.ascontiguousarray(leaves), goal, weight, loss)
    change, raw = problem.descend(nodes, np.zeros(nodes.size), np.zeros(goal.shape), ridge, 150)
    assert_allclose(raw, best.reshape(n_outputs, -1) @ paths.T, atol=1e-3)
    by_tree = [values[landed] for values, landed in zip(nodes.split(change), leaves, strict=True)]
    assert_allclose(sum(by_tree).reshape(60, -1).T, raw, atol=1e-9)


def test_projection_matches_the_sorting_formula():
    values = np.random.default_rng(0).normal(size=(200, 5))
    ordered = -np.sort(-values)
    cut = ((ordered.cumsum(axis=1) - 1) / np.arange(1, 6)).max(axis=1)
    expected = np.maximum(values - cut[:, None], 0)
    kernels.project_rows(values)
    assert_allclose(values, expected, atol=1e-12)


def test_a_tenth_beats_the_first_tenth_and_reweighting(booster, binary_booster, multiclass_booster):
    for case in (booster, binary_booster, multiclass_booster):
        adapter = wk.adapt(case.model)
        models = [
            wk.prune(*case.fitting, max_members=12, refit=False, random_state=0).model,
            wk.prune(*case.fitting, max_members=12, random_state=0).model,
            Candidate.first(adapter, 12).build(adapter),
        ]
        score = root_mean_squared_error if adapter.classes is None else log_loss
        plain, ours, first = (score(case.y_test, adapter.predict(m, case.X_test)) for m in models)
        assert ours < min(plain, first)


def test_a_forest_that_underfits_learns_from_its_labels(forest):
    result = wk.prune(*forest.fitting, max_members=10, random_state=0)
    assert (result.to_dict()["target"], result.refitted) == ("labels", True)
    assert result.model.score(*forest.test) > forest.model.score(*forest.test)


@pytest.mark.parametrize("kind", [RandomForestRegressor, ExtraTreesRegressor])
@pytest.mark.parametrize("seed", range(3))
def test_a_forest_is_not_fitted_to_label_noise(kind, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1000, 4))
    y = (X[:, 0] > 0) + rng.normal(size=1000)
    model = kind(60, min_samples_leaf=2, random_state=seed).fit(X, y)
    assert wk.prune(model, X, y, random_state=0).to_dict()["target"] == "model"


@pytest.mark.parametrize("target", ["labels", "model"])
def test_refitted_probabilities_are_valid_everywhere(forest_classifier, target):
    options = {"max_members": 6, "target": target, "random_state": 0}
    refitted = wk.prune(*forest_classifier.fitting, refit=True, **options).model
    chances = refitted.predict_proba(np.random.default_rng(0).normal(0, 5, (5000, 8)))
    assert 0 <= chances.min() <= chances.max() <= 1
    assert_allclose(chances.sum(axis=1), 1)
    model, X, y = forest_classifier.fitting
    goal = model.predict_proba(X) if target == "model" else y[:, None] == model.classes_
    plain = wk.prune(*forest_classifier.fitting, refit=False, **options).model
    errors = [np.mean((each.predict_proba(X) - goal) ** 2) for each in (refitted, plain)]
    assert errors[0] < 0.98 * errors[1]


def test_validation_can_choose_no_refit(forest):
    options = {"weighter": "greedy", "max_members": 8, "random_state": 0}
    plain = wk.prune(*forest.fitting, refit=False, **options).model
    validation = forest.X_test, plain.predict(forest.X_test)
    assert not wk.prune(*forest.fitting, validation=validation, **options).refitted
    assert wk.prune(*forest.fitting, validation=forest.test, **options).refitted


def test_synthetic_rows_keep_types_codes_and_ranges():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "size": rng.normal(size=200).astype(np.float32),
            "code": rng.integers(100, size=200) * 10.0,
            "count": pd.array([None, *range(199)], dtype="Int64"),
            "kind": pd.Categorical(rng.choice(["b", "a"], 200), categories=["b", "unused", "a"]),
            "text": rng.choice(["x", "y"], 200),
        }
    )
    mixed = mix_rows(table, np.tile(np.arange(200), 3), rng)
    assert mixed.dtypes.equals(table.dtypes)
    assert mixed["code"].isin(table["code"]).all()
    assert mixed["size"].between(table["size"].min(), table["size"].max()).all()
    assert mixed["size"].isin(table["size"]).mean() < 0.1


@pytest.mark.parametrize("options", [{}, {"weighter": "simplex"}, {"target": "labels"}])
@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist])
def test_trees_that_all_fit_their_rows_exactly_still_fill_the_budget(forest, options, form):
    model = ExtraTreesRegressor(80, random_state=0).fit(forest.X, forest.y)
    result = wk.prune(model, form(forest.X), forest.y, max_members=20, random_state=0, **options)
    assert len(result.kept) == 20
    assert result.weights.max() < 0.1
    assert "cannot tell them apart" in str(result)
    assert result.model.score(*forest.test) > model.score(*forest.test) - 0.02


@pytest.mark.parametrize("seed", range(3))
def test_auto_does_not_collapse_on_trees_that_are_right_by_luck(seed):
    X, y = make_blobs(1060, 6, centers=3, cluster_std=3, random_state=seed)
    model = RandomForestClassifier(200, random_state=seed).fit(X[:60], y[:60])
    result = wk.prune(model, X[:60], y[:60], max_members=30, random_state=0)
    assert len(result.kept) == 30
    assert result.model.score(X[60:], y[60:]) > model.score(X[60:], y[60:]) - 0.02
