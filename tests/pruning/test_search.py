import numpy as np
import pytest
from sklearn import metrics

import weightkit as wk

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


def rmse(model, case):
    return metrics.root_mean_squared_error(case.y_test, model.predict(case.X_test))


def test_the_default_is_a_fifth(case):
    assert len(wk.prune(*case.fitting, random_state=0).kept) <= wk.adapt(case.model).n_members / 5


@pytest.mark.parametrize("refit", [False, True])
def test_max_nodes_is_met_and_mostly_spent(case, refit):
    cap = int(wk.adapt(case.model).member_costs.sum() / 10)
    result = wk.prune(*case.fitting, max_nodes=cap, refit=refit, random_state=0)
    assert 0.7 * cap < wk.adapt(result.model).member_costs.sum() <= cap


@pytest.mark.parametrize("kind", ["mean", "sum"])
def test_of_two_equal_members_the_cheaper_is_kept(kind):
    half = np.random.default_rng(0).normal(size=(300, 20))

    class Priced(wk.Adapter):
        n_members = 40
        member_costs = np.repeat([50, 10], 20)

        def member_predictions(self, X):
            return np.hstack([X, X])

        def rebuild(self, kept, weights, intercept):
            return np.bincount(kept, weights, 40), intercept

        def predict(self, model, X):
            return self.member_predictions(X) @ model[0] + model[1]

    Priced.kind = kind
    adapter = Priced((np.full(40, 1 / 40 if kind == "mean" else 1), 0.0))
    result = wk.prune(adapter, half, max_nodes=100, random_state=0)
    assert len(result.kept) == 10
    assert (result.kept >= 20).all()


@pytest.mark.parametrize("name", ["forest", "booster"])
@pytest.mark.parametrize("refit", [False, "auto"])
def test_tolerance_finds_the_smallest_size(request, name, refit):
    case = request.getfixturevalue(name)
    options = {"validation": case.test, "refit": refit, "random_state": 0}
    result = wk.prune(*case.fitting, tolerance=0.02, **options)
    limit = 1.02 * rmse(case.model, case)
    assert rmse(result.model, case) <= limit
    smaller = wk.prune(*case.fitting, max_members=len(result.kept) - 1, **options)
    assert rmse(smaller.model, case) > limit
    frontier = result.frontier
    assert (frontier.loss[frontier.members < len(result.kept)] > limit).all()


def test_tolerance_on_a_score_where_higher_is_better(forest_classifier):
    case = forest_classifier
    options = {"validation": case.test, "metric": "accuracy", "random_state": 0}
    result = wk.prune(*case.fitting, tolerance=0.03, **options)
    assert 1 < len(result.kept) < 30
    assert result.model.score(*case.test) >= 0.97 * case.model.score(*case.test)


def test_the_whole_model_comes_back_when_nothing_smaller_will_do(booster):
    own = booster.X_test, booster.model.predict(booster.X_test)
    result = wk.prune(*booster.fitting, tolerance=0, validation=own, refit=False, random_state=0)
    assert len(result.kept) == 120
    assert "whole model" in str(result)
    np.testing.assert_allclose(result.model.predict(own[0]), own[1])


def test_a_cap_outranks_the_tolerance_with_a_warning(booster):
    with pytest.warns(UserWarning, match="No model within"):
        result = wk.prune(
            *booster.fitting, tolerance=0, max_members=2, validation=booster.test, random_state=0
        )
    assert len(result.kept) == 2
    assert result.to_dict()["met_tolerance"] is False


def test_tolerance_without_labels_is_a_share_of_the_outputs_spread(booster):
    options = {"validation": (booster.X_test, None), "random_state": 0}
    result = wk.prune(booster.model, booster.X, tolerance=0.1, **options)
    own = booster.model.predict(booster.X_test)
    distance = metrics.root_mean_squared_error(own, result.model.predict(booster.X_test))
    assert 0.08 < distance / own.std() <= 0.1


def test_the_frontier_is_what_prune_gives_at_each_size(booster):
    options = {"validation": booster.test, "random_state": 0}
    frontier = wk.prune(*booster.fitting, max_members=10, **options).frontier.set_index("members")
    assert frontier.index[frontier.chosen].tolist() == [10]
    assert frontier.index[0] == 1
    assert frontier.nodes.is_monotonic_increasing
    assert frontier.loss[120] == pytest.approx(rmse(booster.model, booster))
    for size in (4, 15):
        direct = wk.prune(*booster.fitting, max_members=size, **options)
        assert frontier.loss[size] == pytest.approx(rmse(direct.model, booster))


def brier(y, chances, sample_weight):
    truth = y[:, None] == np.unique(y)
    return np.average(((chances - truth) ** 2).sum(axis=1), weights=sample_weight)


@pytest.mark.parametrize(
    ("name", "metric", "reference", "method", "higher"),
    [
        ("forest", None, metrics.root_mean_squared_error, "predict", False),
        ("forest", "rmse", metrics.root_mean_squared_error, "predict", False),
        ("binary_booster", "log_loss", metrics.log_loss, "predict_proba", False),
        ("forest", "r2", metrics.r2_score, "predict", True),
        ("forest", metrics.r2_score, metrics.r2_score, "predict", True),
        ("forest", "neg_mean_absolute_error", metrics.mean_absolute_error, "predict", False),
        ("forest", metrics.mean_absolute_error, metrics.mean_absolute_error, "predict", False),
        ("forest", metrics.make_scorer(metrics.r2_score), metrics.r2_score, "predict", True),
        ("forest_classifier", None, brier, "predict_proba", False),
        ("forest_classifier", metrics.log_loss, metrics.log_loss, "predict_proba", False),
        ("multiclass_booster", None, metrics.log_loss, "predict_proba", False),
        ("multiclass_booster", metrics.accuracy_score, metrics.accuracy_score, "predict", True),
        ("binary_booster", "f1", metrics.f1_score, "predict", True),
        ("binary_booster", "roc_auc", metrics.roc_auc_score, "chance", True),
        ("binary_booster", metrics.roc_auc_score, metrics.roc_auc_score, "chance", True),
    ],
)
def test_metrics_match_scikit_learn(request, name, metric, reference, method, higher):
    case = request.getfixturevalue(name)
    weight = np.random.default_rng(0).uniform(0.5, 2, len(case.y_test))
    options = {"validation": (*case.test, weight), "metric": metric, "random_state": 0}
    result = wk.prune(*case.fitting, max_members=5, refit=False, **options)
    if method == "chance":
        predicted = result.model.predict_proba(case.X_test)[:, 1]
    else:
        predicted = getattr(result.model, method)(case.X_test)
    summary = result.to_dict()
    expected = reference(case.y_test, predicted, sample_weight=weight)
    assert summary["loss"]["after"] == pytest.approx(expected, rel=1e-4)
    assert summary["higher_is_better"] is higher


def test_confidence_goes_down_until_a_bound_fails_and_the_rows_choose_nothing_else(booster):
    options = {"validation": booster.test, "refit": False, "random_state": 0}
    lucky = wk.prune(*booster.fitting, tolerance=0.1, target="model", **options)
    sure = wk.prune(*booster.fitting, tolerance=0.1, confidence=0.99, **options)
    summary = sure.to_dict()
    assert len(lucky.kept) < len(sure.kept) < 90
    assert summary["bound"]["confidence"] == 0.99
    assert summary["bound"]["change"] <= 0.1
    assert (summary["met_tolerance"], summary["optimistic"]) == (True, False)
    unaided = wk.prune(*booster.fitting, max_members=len(sure.kept), refit=False, random_state=0)
    np.testing.assert_array_equal(sure.kept, unaided.kept)
    smaller = {"max_members": int(0.75 * len(sure.kept)), "target": "model", "confidence": 0.99}
    assert wk.prune(*booster.fitting, **smaller, **options).to_dict()["bound"]["change"] > 0.1
    assert "With 90% confidence" in str(lucky)
