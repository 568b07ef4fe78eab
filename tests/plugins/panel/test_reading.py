import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from weightkit_panel import Panel


def to_long(table, keys=("t",)):
    return table.melt([*keys, "actual"], var_name="who", value_name="value").dropna(subset="value")


def test_importing_the_plugin_loads_no_heavy_library():
    code = "import sys, weightkit_panel; assert not {'numpy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_forecasters_default_to_the_other_number_columns(wide):
    table = wide().assign(note="text", flag=True, empty=np.nan, day=pd.Timestamp("2020-01-01"))
    table["d"] = table["d"].astype(str)
    before = table.copy()
    panel = Panel.from_wide(table, time="t", actual="actual")
    assert panel.forecasters == list("abcd")
    assert "forecasters: a, b, c, d" in repr(panel)
    assert "other columns: note, flag, empty, day" in repr(panel)
    pd.testing.assert_frame_equal(table, before)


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


@pytest.mark.parametrize("form", ["series", "periods", "frame", "dict", "column"])
def test_long_and_wide_tables_give_the_same_panel(wide, form):
    table = wide(gaps=0.2)
    outcomes = table.set_index("t")["actual"].iloc[::-1]
    actuals = {
        "series": outcomes,
        "periods": outcomes.set_axis(pd.PeriodIndex(outcomes.index, freq="Q")),
        "frame": outcomes.reset_index(),
        "dict": outcomes.to_dict(),
        "column": "actual",
    }[form]
    long = to_long(table).sample(frac=1, random_state=0)
    panel = Panel.from_long(long, time="t", forecaster="who", value="value", actuals=actuals)
    np.testing.assert_array_equal(panel.forecasts[list("abcd")], table[list("abcd")])
    np.testing.assert_array_equal(panel.actuals, table["actual"])


def test_long_table_of_many_series(many):
    table = many(gaps=0.1)
    outcomes = table.set_index(["t", "series"])["actual"]
    long = to_long(table, ["series", "t"])
    panel = Panel.from_long(long, "t", "who", "value", outcomes, series="series")
    np.testing.assert_array_equal(panel.forecasts, table[list("abcd")])
    np.testing.assert_array_equal(panel.actuals, table["actual"])


def test_nixtla_intervals_are_not_forecasters(nixtla):
    for table in nixtla, nixtla.set_index("unique_id"), nixtla.reset_index():
        assert Panel.from_nixtla(table).forecasters == ["ETS", "Naive", "hi-fi"]
    with pytest.raises(ValueError, match="cutoff must come before"):
        Panel.from_nixtla(nixtla.assign(cutoff=nixtla["cutoff"] + pd.Timedelta(days=1)))


@pytest.mark.parametrize("cell", ["tbc", "1,5", np.inf])
@pytest.mark.parametrize("column", ["b", "actual"])
def test_text_in_a_number_column_is_placed(wide, column, cell):
    table = wide().astype({column: object})
    table.loc[5, column] = cell
    with pytest.raises(ValueError, match=f"'{column}' holds '{cell}' at t 2001Q2"):
        Panel.from_wide(table, time="t")


def test_errors_in_a_long_table_are_placed(wide):
    long = to_long(wide())
    with pytest.raises(ValueError, match="two forecasts for t 2000Q3, who b"):
        Panel.from_long(pd.concat([long, long.iloc[[26]]]), "t", "who", "value", "actual")
    with pytest.raises(ValueError, match=r"No outcomes match.*1950Q1.*2000Q1"):
        Panel.from_long(long, "t", "who", "value", {"1950Q1": 1.0})
    long.loc[26, "actual"] = 99
    with pytest.raises(ValueError, match="two different outcomes for t 2000Q3"):
        Panel.from_long(long, "t", "who", "value", "actual")


def test_other_bad_tables(wide, many):
    with pytest.raises(ValueError, match="no outcomes at all: 'actual'"):
        Panel.from_wide(wide().assign(actual=np.nan), time="t")
    with pytest.raises(ValueError, match="no column 'when'"):
        Panel.from_wide(wide(), time="when")
    with pytest.raises(ValueError, match="'actual' is given two roles"):
        Panel.from_wide(wide(), time="t", forecasters=["a", "actual"])
    with pytest.raises(ValueError, match="many series"):
        Panel.from_wide(many(), time="t")
    with pytest.warns(UserWarning, match="one_origin=True"):
        Panel.from_wide(many().rename(columns={"t": "horizon"}), time="horizon", series="series")


def test_default_columns_that_are_no_forecasts_are_doubted(wide, recwarn):
    table = wide().assign(year=2000, copy=lambda table: table["actual"])
    Panel.from_wide(wide(), "t")
    Panel.from_wide(table, "t", forecasters=["a", "b", "year", "copy"])
    assert not recwarn
    Panel.from_wide(table, "t")
    first, second = (str(warning.message) for warning in recwarn)
    assert "equals the outcome in every row: 'copy'." in first
    assert "far from the outcome as most: 'year'." in second
