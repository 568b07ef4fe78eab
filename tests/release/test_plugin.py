"""Adapters, weighters and hooks that were written for the first release still work."""

import json

import numpy as np
import pandas as pd
import pytest
import release_interface as interface
import release_plugin as plugin

import weightkit as wk
from weightkit.testing import check_adapter, check_weighter

X, Y = (part.to_numpy() for part in interface.example_rows())
LABELS = (Y > 0).astype(int)
# The first two lines average to the truth.
LINES = plugin.Lines(np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, 3, 0, 0]]), np.full(3, 1 / 3))
REGRESSOR = plugin.StumpsRegressor(random_state=0).fit(X, Y)
CLASSIFIER = plugin.StumpsClassifier(random_state=0).fit(X, LABELS)


@pytest.fixture(autouse=True)
def registered():
    with interface.registered(plugin.Plugin()):
        yield


@pytest.mark.parametrize(("model", "y"), [(LINES, Y), (REGRESSOR, Y), (CLASSIFIER, LABELS)])
def test_adapters_pass_the_checks(model, y):
    check_adapter(model, X, y)


@pytest.mark.parametrize("weighter", ["best-few", plugin.BestScaled])
def test_weighters_pass_the_checks(weighter):
    check_weighter(weighter)


def test_a_weighter_off_the_simplex_still_gets_its_intercept():
    fitted = plugin.BestScaled().fit(X, 2 * X[:, 1] + 7)
    np.testing.assert_allclose([*fitted.weights_, fitted.intercept_], [0, 2, 0, 0, 7], atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*drifts")  # rightly: the original is a poor model
def test_an_adapter_is_pruned_by_a_weighter():
    result = wk.prune(LINES, X, Y, weighter=plugin.BestFew(count=2), random_state=0)
    np.testing.assert_allclose(result.model.predict(X), (X[:, 0] + X[:, 2]) / 2)


@pytest.mark.parametrize(("model", "y"), [(REGRESSOR, Y), (CLASSIFIER, LABELS)])
def test_a_tree_adapter_has_its_leaves_refitted(model, y):
    result = wk.prune(model, X, y, max_members=6, refit=True, random_state=0)
    assert result.refitted
    assert len(result.model.cuts_) <= 6
    assert result.model.score(X, y) > model.score(X, y) - 0.15


def test_a_tree_adapter_is_compared():
    table = wk.compare_pruning(
        REGRESSOR, X, Y, test=(X + 0.01, Y), sizes=[6], weighters=["forward"]
    ).table
    assert table.loc["forward", "loss"] < table.loc["first", "loss"]


def test_a_file_format_and_a_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(X, columns=list("abcd")).assign(y=Y).to_csv("rows.csv", index=False)
    plugin.LinesAdapter(LINES).save(LINES, tmp_path / "all.lines", "lines")
    interface.run_command(
        "prune all.lines rows.csv --target y --features a,b,c,d --weighter best-few:count=2 "
        "-o few.lines"
    )
    assert json.loads((tmp_path / "few.lines").read_text())[0] == LINES.slopes[:2].tolist()
    assert json.loads(interface.run_command("mean rows.csv y")) == {"y": pytest.approx(Y.mean())}


def test_compress_falls_back_on_pruning_for_a_tree_adapter_that_shows_no_splits():
    result = wk.compress(REGRESSOR, X, Y, max_nodes=18, random_state=0)
    assert len(result.model.cuts_) <= 6
    assert set(result.model.cuts_) <= set(REGRESSOR.cuts_)
    assert "prune" in str(result)
