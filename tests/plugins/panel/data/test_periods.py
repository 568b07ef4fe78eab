import pandas as pd
import pytest

from weightkit_panel import Panel, backtest


@pytest.mark.parametrize("spelling", ["labels", "first days", "last days"])
@pytest.mark.parametrize(("days_in", "newest_known"), [(45, 8), (92, 9)])
def test_an_outcome_is_not_known_before_its_period_ends(wide, spelling, days_in, newest_known):
    """Each forecast is made during the quarter before, in its middle or on its last day."""
    quarters = pd.period_range("2000Q1", periods=12, freq="Q")
    last_days = (quarters - 1).end_time.normalize()
    times = {
        "labels": quarters.astype(str),
        "first days": quarters.start_time,
        "last days": quarters.end_time.normalize(),
    }[spelling]
    table = wide(12).assign(t=times, made=last_days - pd.Timedelta(days=92 - days_in))

    def forecast(moved):
        changed = table.assign(actual=table["actual"] + 2 * (table.index == moved))
        panel = Panel.from_wide(changed, "t", cutoff="made")
        return backtest(panel, ["inverse_mse"]).forecasts["inverse_mse"].iloc[-2]

    assert forecast(newest_known + 1) == forecast(None) != forecast(newest_known)


def test_a_period_may_be_forecast_from_inside_it(wide):
    table = wide(6).assign(
        made=pd.date_range("2000-01-01", periods=6, freq="QS") + pd.Timedelta(days=40)
    )
    assert len(backtest(Panel.from_wide(table, "t", cutoff="made"), []).forecasts) == 4
