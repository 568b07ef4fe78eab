import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor

import weightkit as wk

ODD = "_<b>$\\oops{$"


@pytest.fixture(scope="module")
def fitted():
    P = np.random.default_rng(0).normal(size=(60, 500))
    named = pd.DataFrame(P).rename(columns={7: ODD})
    return wk.ADSS(random_state=0).fit(named, P[:, 7] + P[:, 8] / 10)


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


def test_a_prune_result_shows_its_kept_members(ax, matrix):
    forest = RandomForestRegressor(12, random_state=0).fit(*matrix[:2])
    result = wk.prune(forest, *matrix[:2], max_members=4, random_state=0)
    assert len(wk.plot_weights(result, ax).patches) == len(result.kept)
