import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor

import weightkit as wk

Figure = pytest.importorskip("matplotlib.figure").Figure

ODD = "_<b>$\\oops{$"


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.add_subplot()
    figure.draw_without_rendering()  # fails on a label that is read as mathematics


@pytest.fixture(scope="module")
def fitted():
    P = np.random.default_rng(0).normal(size=(60, 500))
    named = pd.DataFrame(P).rename(columns={7: ODD})
    return wk.ADSS(random_state=0).fit(named, P[:, 7] + P[:, 8] / 10)


def comparison(losses, higher_is_better=False):
    table = pd.DataFrame(
        {"size": pd.array([None, 5, 20, 5], "Int64"), "members": [100.0, 5, 20, 5], "loss": losses},
        pd.Index(["full", "a", "a", "first"], name="method"),
    )
    table = table.assign(change=table["loss"] / losses[0] - 1, change_se=0.01, error="")
    return wk.Comparison(table, "m", higher_is_better, "full", "9 test rows")


def test_the_finding_names_the_best_and_the_smallest():
    assert comparison([1, 1.005, 0.9, 2]).finding == (
        "Best: a with 20 of 100 members, m -10.0% ± 1.0%. "
        "Smallest that loses under 1%: a with 5 of 100 members, m +0.5% ± 1.0%."
    )
    assert comparison([1, 1.5, 1.2, 2]).finding.startswith("Nothing beat the full model")
    assert comparison([1, 1.5, 1.2, 2], True).finding.startswith("Best: the first 5 of 100")


def test_the_frontier_has_a_line_a_method(ax):
    assert comparison([1, 1.1, 0.9, 2]).plot(ax) is ax
    np.testing.assert_array_equal(ax.containers[0][0].get_xydata(), [[5, 1.1], [20, 0.9]])
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["full (100 members)", "a", "first k members"]


@pytest.mark.usefixtures("plugin")
def test_the_page_is_self_contained_and_names_stay_text(matrix, tmp_path):
    result = wk.compare_weighters(*matrix[:2], {ODD: "simplex", "broken": "broken"})
    result.to_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.index("Best: _&lt;b&gt;") < page.index("<img") < page.index("<table")
    assert not re.search(r"<b>|<luck>|<script|<link|href=|src=\"(?!data:)", page)
    assert "no &lt;luck&gt;" in result._repr_html_()


def test_everything_but_plots_works_without_matplotlib():
    code = """
import sys; sys.modules["matplotlib"] = None
import numpy as np, weightkit as wk
result = wk.compare_weighters(np.eye(6), np.ones(6), ["greedy"], cv=2)
assert "need matplotlib" in result.to_html()
result.plot()
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stderr.strip().endswith("ImportError: Plots need matplotlib: pip install matplotlib")


@pytest.mark.parametrize(
    ("plot", "values"), [(wk.plot_weights, "weights_"), (wk.plot_inclusion, "inclusion_")]
)
def test_bars_show_the_top_of_500_members(fitted, ax, plot, values):
    plot(fitted, ax, top=10)
    widths = [bar.get_width() for bar in ax.patches]
    np.testing.assert_allclose(widths, np.sort(getattr(fitted, values))[::-1][: len(widths)])
    assert 1 <= len(widths) <= 10
    assert "oops" in ax.get_yticklabels()[0].get_text()
    assert f"other {500 - len(widths)} members" in ax.get_xlabel()


def test_weights_carry_their_credible_intervals(fitted, ax):
    wk.plot_weights(fitted, ax, level=0.5)
    drawn = ax.collections[0].get_segments()[0][:, 0]
    np.testing.assert_allclose(drawn, np.quantile(fitted.posterior_.weights[:, 7], [0.25, 0.75]))


def test_traces_have_a_line_a_chain(fitted, ax):
    wk.plot_trace(fitted, ax, quantity="size")
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], fitted.posterior_.size)
    with pytest.raises(ValueError, match="quantity must be"):
        wk.plot_trace(fitted, ax, quantity="theta")
    with pytest.raises(ValueError, match="EqualWeights has no posterior"):
        wk.plot_trace(wk.EqualWeights(), ax)


def test_a_prune_result_plots(ax):
    X, y = make_friedman1(80, random_state=0)
    forest = RandomForestRegressor(12, random_state=0).fit(X, y)
    result = wk.prune(forest, X, y, max_members=4, random_state=0)
    wk.plot_frontier(result, ax, x="nodes")
    assert sorted(result.frontier["nodes"]) == list(ax.lines[0].get_xdata())
    assert "fitting rows" in ax.get_ylabel()
    assert len(wk.plot_weights(result, Figure().add_subplot()).patches) == len(result.kept)
