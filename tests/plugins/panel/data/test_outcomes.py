import numpy as np
import pandas as pd
import pytest

from weightkit_panel import Panel

QUARTERS = pd.period_range("2020Q1", periods=3, freq="Q")
MONTHS = pd.period_range("2020-01", periods=9, freq="M")


def joined(times, outcome_times, **options):
    long = pd.DataFrame({"t": times, "who": "a", "value": 1.0})
    outcomes = pd.Series(np.arange(len(outcome_times), dtype=float), outcome_times)
    return Panel.from_long(long, "t", "who", "value", outcomes, **options).actuals.tolist()


@pytest.mark.parametrize(
    "times", [QUARTERS.astype(str), QUARTERS.start_time], ids=["labels", "dates"]
)
@pytest.mark.parametrize("months", [MONTHS, MONTHS.end_time.normalize()], ids=["labels", "dates"])
def test_finer_outcomes_need_a_rule(times, months):
    with pytest.raises(ValueError, match=r"every month against every 3 months\. Set outcome_rule="):
        joined(times, months)
    expected = {"mean": [1, 4, 7], "sum": [3, 12, 21], "first": [0, 3, 6], "last": [2, 5, 8]}
    assert {rule: joined(times, months, outcome_rule=rule) for rule in expected} == expected


def test_a_part_of_a_period_is_no_outcome():
    with pytest.warns(UserWarning, match="only a part of 1 of the periods, the first from 2020-07"):
        assert joined(QUARTERS, MONTHS[:8], outcome_rule="sum")[1:] == pytest.approx(
            [12, np.nan], nan_ok=True
        )


def test_working_days_fill_a_month():
    assert joined(MONTHS[:2], pd.bdate_range("2020-01-01", "2020-02-28"), outcome_rule="last") == [
        22,
        42,
    ]


def test_coarser_outcomes_are_refused():
    with pytest.raises(ValueError, match="another frequency"):
        joined(MONTHS, QUARTERS, outcome_rule="mean")


def test_weekly_dates_take_a_days_outcome_only_when_told():
    saturdays, days = (
        pd.date_range("2020-01-04", periods=3, freq="7D"),
        pd.date_range("2020-01-01", periods=21),
    )
    with pytest.raises(ValueError, match="start their periods or end them"):
        joined(saturdays, days, outcome_rule="sum")
    assert joined(saturdays, days, outcome_rule="exact") == [3, 10, 17]


@pytest.mark.parametrize(
    ("times", "outcome_times"),
    [
        (QUARTERS.astype(str), QUARTERS.end_time.normalize()),
        (QUARTERS.start_time, QUARTERS.end_time.normalize()),
        (QUARTERS.start_time, ["Q1 2020", "Q2 2020", "Q3 2020"]),
        ([202001, 202002, 202003], MONTHS.start_time),
        ([2019, 2020, 2021], ["2019-12-31", "2020-12-31", "2021-12-31"]),
    ],
)
def test_spellings_of_one_period_meet(times, outcome_times):
    assert joined(times, outcome_times) == [0, 1, 2]


def test_outcomes_with_no_zone_need_one():
    hours = pd.date_range("2020-10-25", periods=6, freq="h", tz="Europe/Berlin")  # 02:00 twice
    with pytest.raises(ValueError, match="Set time_zone= to the zone of the outcomes"):
        joined(hours, hours.tz_localize(None))
    assert joined(hours, hours.tz_localize(None), time_zone="Europe/Berlin") == list(range(6))
    assert joined(hours, hours.tz_convert(None), time_zone="UTC") == list(range(6))
    assert joined(hours, hours.tz_convert("Asia/Tokyo")) == list(range(6))


def test_dates_that_may_swap_day_and_month_are_not_joined_by_a_guess():
    with pytest.raises(ValueError, match="day first or month first"):
        joined(["01/01/2020", "01/02/2020", "01/03/2020"], MONTHS.start_time)
