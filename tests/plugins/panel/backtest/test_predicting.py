import pickle

import numpy as np
import pandas as pd
import pytest

from weightkit_panel import Panel, backtest

NAMES = list("abcd")
RULES = ["auto", "median", "trimmed", "inverse_mse", "mlpoly"]


@pytest.mark.parametrize("pooled", [True, False])
def test_new_rows_get_what_they_would_in_the_panel(many, pooled):
    table = many(gaps=0.1)
    is_new = table["t"] == table["t"].max()
    table.loc[is_new, "actual"] = np.nan
    weighters = [*RULES, "simplex", "forward", "ridge"]
    whole, past = (
        backtest(Panel.from_wide(rows, "t", series="series"), weighters, pooled=pooled)
        for rows in (table, table[~is_new])
    )
    new = table[is_new].iloc[::-1, ::-1]
    pd.testing.assert_frame_equal(past.predict(new), whole.pending[::-1])
    for name, bounds in past.predict_intervals(new).items():
        pd.testing.assert_frame_equal(bounds, whole.intervals[name].loc[bounds.index])


@pytest.mark.parametrize("name", ["auto", "mlpoly", "simplex", "median", "equal"])
def test_the_weights_shown_are_the_ones_applied(wide, name):
    table = wide(40).assign(gone=lambda table: table["actual"] + 0.01)
    table.loc[34:, ["gone", "actual"]] = np.nan
    result = backtest(Panel.from_wide(table, "t"), [name], lag=6)
    weights, newest = result.current_weights[name], table.iloc[-1]
    assert weights["gone"] == 0
    expected = weights[NAMES] @ newest[NAMES]
    assert result.pending[name].iloc[-1] == pytest.approx(expected)
    assert result.predict({**newest[NAMES], "gone": 3.0})[name].item() == pytest.approx(expected)


def test_what_the_backtest_never_saw_is_named(many):
    result = backtest(Panel.from_wide(many(), "t", series="series"), ["auto"], pooled=False)
    row = {"series": "s0", "a": 1.0, "b": 3.0}
    with pytest.warns(UserWarning, match="no record of 'e'"):
        assert result.predict({**row, "e": 9.0}).equals(result.predict(row))
    with pytest.warns(UserWarning, match="nobody weighted by auto answered"):
        assert result.predict({**row, "series": "new"})["auto"].item() == 2
    with pytest.warns(UserWarning, match="-999 looks like a code"):
        assert result.predict({**row, "c": -999}).equals(result.predict(row))
    with pytest.raises(ValueError, match=r"need \['series'\]"):
        result.predict({"a": 1.0})
    assert pickle.loads(pickle.dumps(result)).predict(row).equals(result.predict(row))
