import numpy as np
import pandas as pd
import pytest

from weightkit_panel import Panel, backtest


@pytest.mark.parametrize(
    "labels",
    [
        [9, 10, 11],
        ["9", "10", "100"],
        ["1999Q4", "2000Q1", "2000Q2"],
        ["Q4 1999", "Q1 2000", "q2-2000"],
        ["2007-9", "2007-10", "2008-1"],
        ["2007M9", "2007M10", "2008M1"],
        ["Nov 2007", "Dec 2007", "Apr 2008"],
        ["11/2007", "12/2007", "01/2008"],
        ["2007-W9", "2007-W10", "2008-W01"],
        ["H2 2007", "H1 2008", "H2 2008"],
        ["02/12/2007", "31/12/2007", "01/01/2008"],
        ["12/02/2007", "12/31/2007", "01/01/2008"],
        ["2011/12", "2012/13", "2013/14"],
        ["FY99", "FY00", "FY01"],
        ["4Q99", "1Q00", "2Q00"],
        ["12.2020", "01.2021", "02.2021"],
        [12.202, 1.2021, 2.2021],
        ["2021.9", "2021.10", "2021.11"],
        [122020, 12021, 22021],
        ["2014W52", "2014W53", "2015W01"],
        pd.period_range("2007-12-20", periods=3, freq="W").astype(str),
        pd.Categorical(["2020Q4", "2020Q1", "2020Q2"], ["2020Q4", "2020Q1", "2020Q2"], True),
        ["week-9", "week-10", "week-11"],
        pd.period_range("2007-11", periods=3, freq="M"),
        pd.date_range("2007-11-30", periods=3, tz="Europe/Paris"),
        pd.date_range("2007-11-30", periods=3).date,
        pd.Categorical(["spring", "summer", "autumn"], ["spring", "summer", "autumn"], True),
    ],
    ids=lambda labels: str(labels[0]),
)
def test_time_is_ordered_as_time_and_survives_saving(labels, tmp_path):
    table = pd.DataFrame({"t": labels, "a": [0.0, 1.0, 2.0], "actual": 1.0}).iloc[[2, 0, 1]]
    panel = Panel.from_wide(table, time="t")
    assert panel.forecasts["a"].tolist() == [0, 1, 2]
    assert list(panel.forecasts.index) == list(labels)
    panel.save(tmp_path / "panel.json")
    loaded = Panel.load(tmp_path / "panel.json")
    assert repr(loaded).replace(" 00:00:00", "") == repr(panel).replace(" 00:00:00", "")


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["01/02/2007", "02/01/2007", "03/01/2007"], "day first or month first"),
        (["1999Q1", "1999Q2", "soon"], "'soon'"),
        (["2007-01", "2007-02", "total"], "'total'"),
        (["1999Q1", "1999Q2", "1999Q5"], "'1999Q5'"),
        (["1999Q1", None, "1999Q3"], "'t' is empty at row 1"),
        (["1999Q1", "1999-Q1", "1999Q3"], "two rows for t 1999Q1"),
    ],
)
def test_bad_time_is_named(labels, message):
    with pytest.raises(ValueError, match=message):
        Panel.from_wide(pd.DataFrame({"t": labels, "a": 1.0, "actual": 1.0}), time="t")


def numbered(labels):
    return pd.DataFrame({"t": labels, "a": np.arange(len(labels), dtype=float), "actual": 1.0})


@pytest.mark.parametrize(
    "labels",
    [
        [50, 51, 52, 1, 2, 3],
        [f"week {week}" for week in (50, 51, 52, 1, 2, 3)],
        [f"2019-{month:02}" for month in (9, 10, 11, 12, 1, 2)],
        [f"2019W{week:02}" for week in (50, 51, 52, 1, 2, 3)],
        [f"2019-{month:02}-01" for month in (9, 10, 11, 12, 1, 2)],
        ["2021Q1", "2021Q2", "2021Q3", "2021Q4", "2012Q1", "2022Q2"],
        [f"t-{back}" for back in (6, 5, 4, 3, 2, 1)],
    ],
    ids=lambda labels: str(labels[0]),
)
def test_labels_that_contradict_the_rows_need_a_stated_order(labels):
    with pytest.raises(ValueError, match=r"overturn the order of the rows\. Set time_order="):
        Panel.from_wide(numbered(labels), "t")
    by_rows = Panel.from_wide(numbered(labels), "t", time_order="file")
    assert backtest(by_rows, []).forecasts["equal"].tolist() == [2, 3, 4, 5]
    by_labels = Panel.from_wide(numbered(labels), "t", time_order="sorted")
    assert by_labels.forecasts["a"].iloc[0] > 0


@pytest.mark.parametrize("order", ["reversed", "shuffled", "as text"])
def test_rows_in_no_order_of_their_own_are_sorted(order):
    table = numbered(range(30))
    table = {
        "reversed": table[::-1],
        "shuffled": table.sample(frac=1, random_state=0),
        "as text": table.sort_values("t", key=lambda labels: labels.astype(str)),
    }[order]
    assert Panel.from_wide(table, "t").forecasts["a"].tolist() == list(range(30))


def test_the_files_order_is_pieced_together_from_its_forecasters():
    seasons = ["summer", "autumn", "spring", "summer"]
    long = pd.DataFrame({"t": seasons, "who": list("aabb"), "value": 1.0, "actual": 1.0})
    panel = Panel.from_long(long, "t", "who", "value", {"autumn": 3, "x": 9}, time_order="file")
    assert list(panel.actuals.fillna(0).items()) == [("spring", 0), ("summer", 0), ("autumn", 3)]
    with pytest.raises(ValueError, match="both before and after"):
        Panel.from_long(
            long.replace("spring", "autumn"), "t", "who", "value", "actual", time_order="file"
        )


@pytest.mark.parametrize(
    ("parts", "label"),
    [
        ({"year": [2019, 2018], "quarter": [1, 4]}, "2018Q4"),
        ({"month": [1, 12], "year": [2019, 2018]}, "2018M12"),
        ({"year": [2019, 2018], "period": ["Jan", "Dec"]}, "2018 Dec"),
        ({"day": [1, 2], "month": [2, 1], "year": 2018}, "2018-1-2"),
    ],
)
def test_time_may_come_in_several_columns(parts, label):
    panel = Panel.from_wide(pd.DataFrame({**parts, "a": [1.0, 0.0], "actual": 1.0}), list(parts))
    assert panel.forecasts["a"].to_dict().popitem()[1] == 1
    assert (panel.forecasters, panel.forecasts.index[0]) == (["a"], label)
