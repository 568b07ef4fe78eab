import pandas as pd
import pytest

DAYS = pd.to_datetime(["2024-01-02", "2024-01-31", "2023-12-05"])


@pytest.fixture
def times(read):
    def times(cells, *flags):
        return read("t;x\n" + "".join(f"{cell};1\n" for cell in cells), *flags).times("t").tolist()

    return times


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d %b %Y"),
        *("%d-%b-%y", "%B %d, %Y", "%a, %d %B %Y", "%Y-%m-%dT00:00:00", "%m/%d/%Y 12:00 AM"),
    ],
)
def test_dates(times, spelling):
    assert times(DAYS.strftime(spelling)) == list(DAYS)


@pytest.mark.parametrize(
    "cell",
    ["1999Q3", "1999-q3", "1999 Q3", "Q3 1999", "1999:Q3", "3Q1999", "3Q99", "Q3'99", "1999 T3"],
)
def test_quarters(times, cell):
    assert times([cell]) == [pd.Period("1999Q3")]


@pytest.mark.parametrize(
    "cell", ["2007-09", "2007M09", "2007/9", "09/2007", "Sept 2007", "2007Sep"]
)
def test_months(times, cell):
    assert times([cell]) == [pd.Period("2007-09")]


def test_day_or_month_first_is_never_guessed(times):
    cells = ["01/01/2024", "01/02/2024"]
    with pytest.raises(ValueError, match=r"line 3: '01/02/2024'.*--day-first, --month-first"):
        times(cells)
    assert times(cells, "--day-first")[1] == pd.Timestamp("2024-02-01")
    assert times(cells, "--month-first")[1] == pd.Timestamp("2024-01-02")


@pytest.mark.parametrize(
    ("cells", "error"),
    [
        (["31/01/2024", "30/01/2024", "01/29/2024"], "line 4: '01/29/2024'"),
        (["2024-01-31", "2024-02-30"], "line 3: '2024-02-30'.*not a date"),
        (["2024Q1", "soon"], "line 3: 'soon'"),
        (["2024Q1", "2024-05"], "another kind of time"),
        (["Jan-07", "Feb-07"], "year or a day.*--date-format"),
    ],
)
def test_refusals(times, cells, error):
    with pytest.raises(ValueError, match=error):
        times(cells)


def test_two_digit_years_keep_their_order(times):
    years = [time.year for time in times(["Jan-65", "Jan-99", "Jan-07"], "--date-format", "%b-%y")]
    assert years == [1965, 1999, 2007]


def test_serial_numbers(times):
    with pytest.warns(UserWarning, match="--date-format excel"):
        assert times([45293, 45322]) == [45293, 45322]
    assert times([45293, 45322], "--date-format", "excel") == list(DAYS[:2])


def test_offsets_across_a_change_of_clocks(times):
    early, late = times(["2024-10-27T02:30:00+02:00", "2024-10-27T02:30:00+01:00"])
    assert late - early == pd.Timedelta(hours=1)


def test_numbers_and_other_labels_are_left_alone(times):
    assert times([1999, 2000]) == [1999, 2000]
    assert times(["2020-W05", "2020-W06"]) == ["2020-W05", "2020-W06"]
    assert times(["week 9", "week 10"]) == ["week 9", "week 10"]


@pytest.mark.parametrize(
    "cells", [["09.2020", "10.2020"], ["2020.9", "2020.10"], ["92020", "102020"]]
)
def test_months_that_look_like_numbers(times, cells):
    assert times(cells) == [pd.Period("2020-09"), pd.Period("2020-10")]


def test_fiscal_years_are_not_months(times):
    assert times(["2008/09", "2009/10"]) == ["2008/09", "2009/10"]
    assert times(["2008/09", "2008/10"]) == [pd.Period("2008-09"), pd.Period("2008-10")]


def test_a_date_format_lets_plain_spellings_pass(times):
    assert times(DAYS.astype(str), "--date-format", "%b-%y") == list(DAYS)
