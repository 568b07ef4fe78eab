import lightgbm
import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import brier_score_loss, root_mean_squared_error

import weightkit as wk

X, y = make_friedman1(800, 5, noise=1, random_state=0)
TEST = make_friedman1(400, 5, noise=1, random_state=1)
MODEL = lightgbm.LGBMRegressor(n_estimators=30, num_leaves=8, verbose=-1, n_jobs=1).fit(X, y)


@pytest.fixture(scope="module")
def result():
    return wk.compare_pruning(MODEL, X, y, test=TEST, nodes=[50])


def test_every_method_is_within_the_budget_and_measured(result):
    table = result.table
    assert list(table.index) == ["full", "compress", "auto", "first", "retrained"]
    assert not any(table["error"])
    small = table.drop("full")
    assert (small["nodes"] <= 50).all()
    assert (small[["change_se", "predict_time"]] > 0).all(axis=None)
    assert table.loc["full", "bytes"] == len(MODEL.booster_.model_to_string().encode())
    assert table.loc["first", "members"] == 3
    first = root_mean_squared_error(TEST[1], MODEL.predict(TEST[0], num_iteration=3))
    assert table.loc["first", "loss"] == pytest.approx(first)
    assert "LGBMRegressor of 30 members" in repr(result)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("row", [1, 2, 3, 4])
def test_each_row_is_made_again_by_its_code_without_the_test_rows(result, row):
    names = {"wk": wk, "model": MODEL, "X": X, "y": y}
    exec(result._recipes[row].code, names)
    loss = root_mean_squared_error(TEST[1], names["small"].predict(TEST[0]))
    assert result.table["loss"].iloc[row] == pytest.approx(loss)


def test_it_is_plotted_by_nodes(result, ax):
    assert result.plot(ax).get_xlabel() == "Nodes (log scale)"


def test_a_method_that_cannot_run_says_why():
    forest = RandomForestRegressor(3, random_state=0).fit(X[:100], y[:100])
    table = wk.compare_pruning(forest, X[:100], test=(TEST[0], None), nodes=[15]).table
    assert "The first member alone has" in table.loc["first", "error"]
    assert "needs labels" in table.loc["retrained", "error"]
    assert np.isfinite(table.loc["compress", "loss"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_wrapper_is_compared_by_members_too():
    labels, X_test, y_test = y > 14, TEST[0], TEST[1] > 14
    forest = RandomForestClassifier(6, max_depth=3, random_state=0)
    model = CalibratedClassifierCV(forest, cv=2).fit(X, labels)
    options = {"test": (X_test, y_test), "sizes": [4], "weighters": ["greedy"]}
    result = wk.compare_pruning(model, X, labels, **options)
    assert "bytes" not in result.table
    expected = {
        "full": model,
        "first": wk.keep(model, [0, 1, 6, 7]),
        "greedy": wk.prune(
            model, X, labels, max_members=4, weighter="greedy", refit=False, random_state=0
        ).model,
    }
    for method, small in expected.items():
        loss = brier_score_loss(y_test, small.predict_proba(X_test)[:, 1])
        assert result.table.loc[method, "loss"] == pytest.approx(loss)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ((X, y), {"nodes": [50], "sizes": [5]}, "not both"),
        ((X, y), {"nodes": []}, "nodes is empty"),
        ((X, y), {"nodes": [0]}, "Each of nodes"),
        ((X, y), {"nodes": [50], "weighters": {"compress": "greedy"}}, "is kept for"),
        ((X, y[1:]), {"nodes": [50]}, "799"),
        (([(X, y)], None), {"nodes": [50]}, "in one piece"),
    ],
)
def test_bad_arguments(rows, options, message):
    with pytest.raises(ValueError, match=message):
        wk.compare_pruning(MODEL, *rows, test=TEST, **options)
