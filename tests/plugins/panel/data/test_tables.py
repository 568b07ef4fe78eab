import numpy as np
import pandas as pd
import pytest

from weightkit_panel import Panel


def to_long(table, keys=("t",)):
    return table.melt([*keys, "actual"], var_name="who", value_name="value").dropna(subset="value")


def test_forecasters_default_to_the_other_number_columns(wide):
    table = wide().assign(note="text", flag=True, empty=np.nan, day=pd.Timestamp("2020-01-01"))
    table["d"] = table["d"].astype(str)
    before = table.copy()
    panel = Panel.from_wide(table, time="t", actual="actual")
    assert panel.forecasters == list("abcd")
    assert "forecasters: a, b, c, d" in repr(panel)
    assert "other columns: note, flag, empty, day" in repr(panel)
    pd.testing.assert_frame_equal(table, before)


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


def test_too_large_a_panel_is_refused():
    table = pd.DataFrame(np.ones((3, 5001))).assign(t=range(3), actual=1.0)
    with pytest.raises(ValueError, match="5,001 forecasters, and the limit is 5,000"):
        Panel.from_wide(table, "t")
    long = pd.DataFrame({"t": range(6000), "who": np.arange(6000) % 5000, "value": 1.0, "y": 1.0})
    with pytest.raises(ValueError, match="limit is 25,000,000 cells"):
        Panel.from_long(long, "t", "who", "value", "y")
