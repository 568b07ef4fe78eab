import numpy as np
import pytest

from weightkit_panel import Panel, backtest

NAMES = list("abcd")


def test_default_columns_that_are_no_forecasts_are_doubted(wide, recwarn):
    table = wide().assign(year=2000, copy=lambda table: table["actual"])
    Panel.from_wide(wide(), "t")
    Panel.from_wide(table, "t", forecasters=["a", "b", "year", "copy"])
    assert not recwarn
    Panel.from_wide(table, "t")
    first, second = (str(warning.message) for warning in recwarn)
    assert "equals the outcome in every row: 'copy'." in first
    assert "far from the outcome as most: 'year'." in second


@pytest.mark.parametrize(("code", "size"), [(-999, 1), (9999, 1), (-99.9, 1), (-999, 5000)])
def test_a_missing_value_code_is_a_gap(wide, code, size):
    table = wide()
    table[[*NAMES, "actual"]] = (table[[*NAMES, "actual"]] + 3) * size
    table.loc[[3, 9], "a"] = table.loc[5, "actual"] = np.nan
    with pytest.warns(UserWarning, match=f"{code} looks like a code .* in 3 cells"):
        coded = Panel.from_wide(table.fillna(code), "t")
    clean = Panel.from_wide(table, "t")
    assert coded.forecasts.equals(clean.forecasts)
    assert coded.actuals.equals(clean.actuals)


@pytest.mark.filterwarnings("ignore:The forecast -999")
def test_a_number_that_only_looks_like_a_code_is_kept(wide):
    table = wide()
    table[[*NAMES, "actual"]] = 900 + 50 * table[[*NAMES, "actual"]]
    table.loc[3, "a"], table.loc[4, "a"] = 999, -999
    assert Panel.from_wide(table, "t", keep_codes=True).forecasts["a"].iloc[4] == -999
    assert Panel.from_wide(table.drop(4), "t").forecasts["a"].iloc[3] == 999


@pytest.mark.parametrize("factor", [100, 10, 0.01, -1])
def test_auto_passes_over_a_wild_forecast(wide, factor):
    table = wide()
    table[[*NAMES, "actual"]] += 100
    table.loc[23, "actual"] = np.nan
    wild, gap = table.copy(), table.copy()
    wild.loc[23, "a"], gap.loc[23, "a"] = factor * table.loc[23, "a"], np.nan
    with pytest.warns(UserWarning, match="by 'a' at t 2005Q4 is far outside the others"):
        result = backtest(Panel.from_wide(wild, "t"), ["auto"])
    expected = backtest(Panel.from_wide(gap, "t"), ["auto"]).pending["auto"].item()
    assert result.pending["auto"].item() == pytest.approx(expected)
    assert result.pending["equal"].item() == pytest.approx(wild.loc[23, NAMES].mean())
    with pytest.warns(UserWarning, match="far outside the others"):
        assert result.predict(wild.tail(1))["auto"].item() == pytest.approx(expected)


def test_the_one_forecaster_who_follows_a_jump_is_not_wild(wide, recwarn):
    table = wide()
    table.loc[15:, "actual"] += 500
    table.loc[16:, "a"] += 500
    result = backtest(Panel.from_wide(table, "t"), ["auto"])
    assert not recwarn
    assert result.weights["auto"]["a"].iloc[-1] > 0.9
