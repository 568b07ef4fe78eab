import tracemalloc

import numpy as np
import pandas as pd
import pytest

import weightkit as wk
from weightkit_panel import Panel, backtest

NAMES = list("abcd")
QUICK_ADSS = wk.ADSS(n_iter=400, n_chains=1, n_draws=50)
RULES = ["auto", "median", "trimmed", "inverse_mse", "mlpoly"]

pytestmark = pytest.mark.filterwarnings("ignore:.*warned in")


scrambled = pytest.mark.filterwarnings("ignore:.*(far outside|below one of a lower|Taken as)")


def scramble(table, rows, columns, rng):
    """New values, and new gaps, in some cells."""
    noise = rng.normal(0, 1e3, (rows.sum(), len(columns)))
    table.loc[rows, columns] = np.where(rng.random(noise.shape) < 0.3, np.nan, noise)


@scrambled
@pytest.mark.parametrize("seed", range(8))
def test_the_future_cannot_change_a_forecast(many, seed):
    rng = np.random.default_rng(seed)
    table = many(gaps=0.25, n=12)
    if seed % 4 == 0:
        table = table[table["series"] == "s0"]
    lag, now = int(rng.integers(1, 4)), int(rng.integers(7, 11))
    position = table.groupby("series").cumcount()
    changed = table.copy()
    scramble(changed, position > now - lag, ["actual"], rng)
    scramble(changed, position > now, NAMES, rng)
    options = {"lag": lag, "window": [None, 4][seed % 2], "pooled": seed % 4 != 3}
    options["refit_every"] = 1 + 2 * (seed > 5)
    weighters = [*RULES, "forward", "ridge", [QUICK_ADSS, "lasso", "greedy", "simplex"][seed // 2]]
    first, second = (
        backtest(Panel.from_wide(each, time="t", series="series"), weighters, **options)
        for each in (table, changed)
    )
    due = first.forecasts.index[first.forecasts.index.get_level_values("t") == table["t"].iloc[now]]
    assert first.forecasts.loc[due].notna().all(axis=None)
    pd.testing.assert_frame_equal(first.forecasts.loc[due], second.forecasts.loc[due], rtol=1e-12)
    for name, bounds in first.intervals.items():
        assert bounds.loc[due].notna().all(axis=None)
        pd.testing.assert_frame_equal(bounds.loc[due], second.intervals[name].loc[due], rtol=1e-12)


@scrambled
@pytest.mark.parametrize("seed", range(4))
def test_the_future_cannot_change_a_quantile(hub, seed):
    rng = np.random.default_rng(seed)
    forecasts, outcomes = hub[0].sample(frac=0.8, random_state=seed), hub[1]
    if seed % 2:  # each round also forecasts the week before it
        later = pd.to_datetime(forecasts["reference_date"]) + pd.Timedelta(days=7)
        forecasts = forecasts.assign(
            reference_date=later.astype(str), horizon=forecasts["horizon"] - 1
        )
    now = np.unique(forecasts["reference_date"])[rng.integers(8, 18)]
    first_forecast = forecasts["target_end_date"][forecasts["reference_date"] == now].min()
    changed = forecasts.copy(), outcomes.copy()
    scramble(changed[0], forecasts["reference_date"] > now, ["value"], rng)
    scramble(changed[1], outcomes["date"] >= first_forecast, ["value"], rng)
    first, second = (
        backtest(Panel.from_hub(*each), RULES, pooled=seed < 2)
        for each in ((forecasts, outcomes), changed)
    )
    frames = [(first.forecasts, second.forecasts)]
    frames += [(bounds, second.intervals[name]) for name, bounds in first.intervals.items()]
    for pair in frames:
        pd.testing.assert_frame_equal(
            *(each.xs(now, level="reference_date") for each in pair), rtol=1e-12
        )


@pytest.mark.parametrize("lag", [1, 2])
def test_with_cutoffs_a_row_is_known_once_its_ds_has_passed(nixtla, lag):
    cutoff = pd.Timestamp("2020-01-06")
    last_known = cutoff - pd.Timedelta(days=lag - 1)

    def forecasts(moved):
        table = nixtla.assign(y=nixtla["y"] + 3 * moved)
        result = backtest(Panel.from_nixtla(table), ["simplex"], lag=lag)
        return result.forecasts.xs(cutoff, level="cutoff")["simplex"]

    assert forecasts(nixtla["ds"] > last_known).equals(forecasts(False))
    assert not np.allclose(forecasts(nixtla["ds"] == last_known), forecasts(False))


def test_series_on_different_calendars_keep_their_own_lag(wide):
    parts = [wide(12, seed=k).assign(series=k, t=np.arange(12) * 7 + k) for k in range(2)]
    table = pd.concat(parts)
    changed = table.assign(actual=table["actual"] + 5 * (table["t"] > 70 - 2 * 7))
    first, second = (
        backtest(Panel.from_wide(each, "t", series="series"), ["simplex"], lag=2).forecasts
        for each in (table, changed)
    )
    assert first.loc[0, 70].equals(second.loc[0, 70])


def test_a_series_with_one_origin_never_learns_from_itself(many):
    def forecasts(table):
        panel = Panel.from_wide(table, time="t", series="series", one_origin=True)
        return (
            backtest(panel, ["auto", "simplex", "forward"])
            .to_frame()
            .set_index("series")
            .drop(columns="actual")
        )

    table = many()
    changed = table.assign(actual=table["actual"] + 3 * (table["series"] == "s0"))
    assert len(forecasts(table)) == len(table)
    assert forecasts(table).loc["s0"].equals(forecasts(changed).loc["s0"])
    assert not forecasts(table).loc["s1"].equals(forecasts(changed).loc["s1"])
    with pytest.raises(ValueError, match="do not apply"):
        backtest(Panel.from_wide(table, time="t", series="series", one_origin=True), lag=2)


def test_pooled_weights_ignore_the_units_of_a_series(many):
    table = many(gaps=0.1)
    changed = table.copy()
    changed.loc[table["series"] == "s0", [*NAMES, "actual"]] *= 1e6
    changed.loc[table["series"] == "s1", [*NAMES, "actual"]] += 1e4
    first, second = (
        backtest(Panel.from_wide(each, time="t", series="series"), ["simplex", "auto"])
        for each in (table, changed)
    )
    for name, tolerance in {"simplex": 1e-7, "auto": 1e-4}.items():
        np.testing.assert_allclose(first.weights[name], second.weights[name], atol=tolerance)
    columns = ["series_ratio", "dm_stat"]
    np.testing.assert_allclose(first.table[columns], second.table[columns], rtol=1e-4)


def test_unpooled_series_are_backtested_alone(many):
    panel = Panel.from_wide(many(gaps=0.1), time="t", series="series")
    together = backtest(panel, ["greedy", "auto"], pooled=False)
    alone = backtest(panel.by_series()["s1"], ["greedy", "auto"])
    pd.testing.assert_frame_equal(together.forecasts.loc["s1"], alone.forecasts.loc["s1"])
    pd.testing.assert_frame_equal(together.current_weights.loc["s1"], alone.current_weights)


@pytest.mark.filterwarnings("ignore:Taken as a forecaster, but equals the outcome")
@pytest.mark.parametrize("weighter", [QUICK_ADSS, "auto", "inverse_mse"])
def test_newcomers_wait_and_leavers_drop_out(wide, weighter):
    table = wide()
    table["new"] = table["actual"].where(table.index >= 10)
    table.loc[15:, "a"] = np.nan
    result = backtest(Panel.from_wide(table, time="t", min_history=5), {"rule": weighter})
    weight = result.weights["rule"]["new"]
    assert weight.index[weight > 0][0] == table.loc[15, "t"]
    assert (result.current_weights.loc["a"] == 0).all()


def test_a_new_series_with_no_outcome_still_gets_a_forecast(many):
    table = many()
    table.loc[table["series"] == "s2", "actual"] = np.nan
    panel = Panel.from_wide(table, time="t", series="series")
    for pooled in True, False:
        result = backtest(panel, ["simplex"], pooled=pooled)
        assert result.pending.notna().sum().tolist() == [16, 16]
        assert result.fallback.loc["s2", "simplex"].sum() == (2 if pooled else 16)


def test_memory_grows_in_line_with_the_periods():
    def peak(n_periods):
        table = pd.DataFrame(
            np.random.default_rng(0).normal(size=(n_periods, 3)), columns=["a", "b", "actual"]
        )
        panel = Panel.from_wide(table.assign(t=range(n_periods)), "t")
        tracemalloc.start()
        backtest(panel, ["auto", "simplex"], refit_every=n_periods // 4)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(20)
    assert peak(4000) < 5 * peak(1000)
