import numpy as np
import pandas as pd
import pytest

import weightkit as wk
from weightkit_panel import Panel

NAMES = list("abcd")


def test_prediction_renormalises_and_flags(small):
    new = pd.DataFrame(
        [[4, 8, 0, 0], [None, 8, 0, 0], [None, None, 1, 3], [None, None, None, None]],
        columns=["a", "b", "c", "joined later"],
    ).assign(actual=1e6)
    combined = small.forecast(new)
    np.testing.assert_array_equal(combined["forecast"], [5, 8, 2, np.nan])
    assert combined["fallback"].tolist() == [False, False, True, True]
    assert combined["forecasters"].tolist() == [2, 1, 0, 0]
    with pytest.warns(UserWarning, match=r"in 2 of 4 rows \(first: row 2\)"):
        small.predict(new)


def test_prediction_takes_the_usual_forms(small):
    row = {"b": 8, "a": 4}
    for new in row, pd.Series(row), [row], {"a": [4], "b": [8]}, [[4, 8]]:
        assert small.predict(new).tolist() == [5]
    with pytest.raises(ValueError, match="None of the columns"):
        small.predict({"A": 4, "B": 8})
    with pytest.raises(ValueError, match="'a' holds 'four'"):
        small.predict({"a": "four"})


def test_a_pruned_panel_forecasts_its_own_open_rows(small, wide):
    open_rows = small.forecast()
    assert open_rows.loc["2005Q4", "forecast"] == pytest.approx(wide().loc[23, ["c", "d"]].mean())
    assert open_rows["fallback"].tolist() == [True]


def test_a_long_panel_predicts_from_long_rows(wide, tmp_path):
    table = wide()
    long = table.melt(["t", "actual"], NAMES, "who", "point")
    panel = Panel.from_long(long, "t", "who", "point", "actual")
    assert "other columns" not in repr(panel)
    wk.prune(panel, weighter="simplex", max_members=2).model.save(tmp_path / "panel.json")
    small = Panel.load(tmp_path / "panel.json")
    expected = (table[small.forecasters] @ small.weights).to_numpy()
    assert small.predict(long) == pytest.approx(expected)
    assert small.forecast(long).index.tolist() == table["t"].tolist()
    assert small.predict(long[long["t"] == "2000Q2"][["who", "point"]]) == pytest.approx(
        expected[1]
    )
    with pytest.raises(ValueError, match="two forecasts for t 2000Q1, who a"):
        small.predict(pd.concat([long, long[:1]]))
