import numpy as np
import pytest

from weightkit_panel import Panel, backtest


def test_the_report_keeps_names_as_text(wide, tmp_path):
    pytest.importorskip("matplotlib")
    odd = "<b>$\\oops{$"
    table = wide().rename(columns={"a": odd})
    table.loc[23, "actual"] = np.nan
    result = backtest(Panel.from_wide(table, time="t"), {f"_{odd}": "simplex"})
    result.to_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<b>" not in page + result._repr_html_()
    assert page.index("beat the simple") < page.index("<img") < page.index("<table")
    assert "2005Q4" in page
    assert "Panel of 4 forecasters, 24 periods (2000Q1 to 2005Q4)" in page
    assert page.count(">equal<") == 0
    excess = result.forecasts.sub(result.actuals, axis=0).pow(2).sum()
    assert result.plot().lines[1].get_ydata()[-1] == pytest.approx(excess.iloc[0] - excess["equal"])


def test_the_forecast_plot_shows_each_periods_latest_forecast(nixtla):
    pytest.importorskip("matplotlib")
    result = backtest(Panel.from_nixtla(nixtla), ["auto"])
    latest = result.to_frame().query("unique_id == 'y'").groupby("ds").last()
    ax = result.plot_forecast("auto", series="y")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), latest["auto"])
    np.testing.assert_allclose(ax.lines[1].get_ydata(), latest["actual"])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == latest["auto_upper"].max()
