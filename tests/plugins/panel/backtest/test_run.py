import sys

import pytest

import weightkit as wk
from weightkit_panel import Panel, backtest


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_train": 24}, r"too short: 24 periods have an outcome \(t 2000Q1 to t 2005Q4\)"),
        ({"lag": 0}, "lag must be a whole number"),
        ({"window": 3, "min_train": 5}, "less than min_train"),
        ({"level": 90}, "level must"),
        ({"weighters": ["magic"]}, "No weighter is named 'magic'"),
        ({"weighters": {"equal": "greedy"}}, "kept for the simple average"),
    ],
)
def test_bad_arguments(wide, options, message):
    with pytest.raises(ValueError, match=message):
        backtest(Panel.from_wide(wide(), time="t"), **options)


def test_the_papers_survey(real):
    panel = Panel.from_wide(real("ecb_spf_diebold_shin"), time="target_period")
    table = backtest(panel, [wk.ADSS(theta=0.05)], lag=1, min_train=2).table
    assert table["n"].tolist() == [68, 68]
    assert table.loc["equal", "rmse"] == pytest.approx(1.502, abs=5e-4)
    assert table.loc["adss", "rmse"] <= 1.46


def test_real_panels_need_no_cleaning(real):
    outcomes = real("ea_gdp_yoy_realised")
    survey = Panel.from_long(
        real("ecb_spf_gdp_1y_long"), "target_period", "forecaster", "point", outcomes
    )
    assert backtest(survey, ["simplex"], lag=4).pending.count().tolist() == [11, 11]
    m3 = real("m3_quarterly_forecasts")
    panel = Panel.from_wide(m3, time="horizon", series="series", one_origin=True)
    assert backtest(panel, ["simplex"]).table["n"].tolist() == [6048, 6048]


@pytest.mark.filterwarnings("ignore:.*warned in")
def test_the_default_list_and_its_refits_on_a_long_panel(wide, monkeypatch):
    run = sys.modules[backtest.__module__]
    monkeypatch.setattr(run, "_LONG_PANEL", 10)
    monkeypatch.setattr(run, "_REFITS_ON_A_LONG_PANEL", 2)
    panel = Panel.from_wide(wide(12), "t")
    result = backtest(panel)
    assert result.table.index.tolist() == ["auto", "adss", "lasso", "equal"]
    assert "adss and lasso are refitted every 6 periods" in repr(result)
    assert "refitted" not in repr(backtest(panel, ["simplex"]))
