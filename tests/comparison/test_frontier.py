import numpy as np
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor

import weightkit as wk


def test_the_frontier_has_a_line_a_method(ax, comparison):
    assert comparison([1, 1.1, 0.9, 2]).plot(ax) is ax
    np.testing.assert_array_equal(ax.containers[0][0].get_xydata(), [[5, 1.1], [20, 0.9]])
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["full (100 members)", "a", "first k members", "recommended"]
    np.testing.assert_array_equal(ax.lines[-1].get_xydata(), [[20, 0.9]])


def test_only_a_log_axis_is_called_one(ax, comparison):
    comparison([1, 1.1, 0.9, 2]).plot(ax)
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Members (log scale)")
    assert (ax.get_yscale(), ax.get_ylabel()) == ("linear", "Held-out m")


def test_methods_that_coincide_are_drawn_apart(ax, comparison):
    comparison([1, 1.1, 0.9, 1.1]).plot(ax)
    lines = [drawn[0] for drawn in ax.containers]
    one, other = (line.get_transform().transform([5, 1.1]) for line in lines)
    assert 3 < other[0] - one[0] < 6  # pixels
    assert other[1] == one[1]


def test_a_prune_result_plots(ax):
    X, y = make_friedman1(80, random_state=0)
    forest = RandomForestRegressor(12, random_state=0).fit(X, y)
    result = wk.prune(forest, X, y, max_members=4, random_state=0)
    wk.plot_frontier(result, ax, x="nodes")
    assert sorted(result.frontier["nodes"]) == list(ax.lines[0].get_xdata())
    assert "fitting rows" in ax.get_ylabel()


def test_a_compress_result_plots_by_nodes(ax):
    X, y = make_friedman1(80, 5, random_state=0)
    forest = RandomForestRegressor(5, random_state=0).fit(X, y)
    result = wk.compress(forest, X, y, max_nodes=30, random_state=0)
    assert wk.plot_frontier(result, ax).get_xlabel().startswith("Nodes")
    assert sorted(result.frontier["nodes"]) == list(ax.lines[0].get_xdata())
    assert list(ax.lines[1].get_xdata()) == [wk.adapt(result.model).member_costs.sum()]
