import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import stats

import weightkit as wk
from weightkit_panel import Panel, backtest
from weightkit_panel.backtest.scores import diebold_mariano

NAMES = list("abcd")
QUICK_ADSS = wk.ADSS(n_iter=400, n_chains=1, n_draws=50)

pytestmark = pytest.mark.filterwarnings("ignore:.*warned in")


class Broken(wk.Weighter):
    def solve(self, problem):
        if problem.n_rows > 4:
            raise RuntimeError("too many rows")
        return np.full(problem.n_members, 1 / problem.n_members)


def scramble(table, rows, columns, rng):
    """New values, and new gaps, in some cells."""
    noise = rng.normal(0, 1e3, (rows.sum(), len(columns)))
    table.loc[rows, columns] = np.where(rng.random(noise.shape) < 0.3, np.nan, noise)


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
    weighters = [QUICK_ADSS, "lasso" if seed < 2 else "greedy", "forward"]
    first, second = (
        backtest(Panel.from_wide(each, time="t", series="series"), weighters, **options)
        for each in (table, changed)
    )
    due = first.forecasts.index[first.forecasts.index.get_level_values("t") == table["t"].iloc[now]]
    assert first.forecasts.loc[due].notna().all(axis=None)
    pd.testing.assert_frame_equal(first.forecasts.loc[due], second.forecasts.loc[due], rtol=1e-12)
    pd.testing.assert_frame_equal(
        first.intervals["adss"].loc[due], second.intervals["adss"].loc[due]
    )


@pytest.mark.parametrize(("lag", "window"), [(1, None), (3, None), (2, 5)])
@pytest.mark.parametrize("name", ["simplex", "forward"])
def test_forecasts_match_a_plain_loop(wide, name, lag, window):
    table = wide()
    result = backtest(Panel.from_wide(table, time="t"), [name], lag=lag, window=window, min_train=3)
    expected = []
    for now in range(2 + lag, len(table)):
        past = table.iloc[: now - lag + 1].tail(window or len(table))
        fitted = wk.make_weighter(name).fit(past[NAMES], past["actual"])
        expected.append(fitted.predict(table[NAMES].iloc[[now]])[0])
    np.testing.assert_allclose(result.forecasts[name], expected, atol=1e-9)
    scored = table.iloc[2 + lag :]
    errors, baseline = expected - scored["actual"], scored[NAMES].mean(axis=1) - scored["actual"]
    row = result.table.loc[name]
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert row["mae"] == pytest.approx(np.abs(errors).mean())
    assert row["ratio"] == pytest.approx(np.linalg.norm(errors) / np.linalg.norm(baseline))
    assert row["dm_stat"] == pytest.approx(
        diebold_mariano((errors**2 - baseline**2).to_numpy(), lag)[0]
    )
    latest = table.tail(window or len(table))
    current = wk.make_weighter(name).fit(latest[NAMES], latest["actual"]).weights_
    np.testing.assert_allclose(result.current_weights[name], current, atol=1e-9)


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
        return backtest(panel, ["simplex", "forward"]).forecasts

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
        backtest(Panel.from_wide(each, time="t", series="series"), ["simplex"])
        for each in (table, changed)
    )
    np.testing.assert_allclose(first.weights["simplex"], second.weights["simplex"], atol=1e-7)
    columns = ["series_ratio", "dm_stat"]
    np.testing.assert_allclose(first.table[columns], second.table[columns], rtol=1e-5)


def test_unpooled_series_are_backtested_alone(many):
    panel = Panel.from_wide(many(gaps=0.1), time="t", series="series")
    together = backtest(panel, ["greedy"], pooled=False)
    alone = backtest(panel.by_series()["s1"], ["greedy"])
    pd.testing.assert_frame_equal(together.forecasts.loc["s1"], alone.forecasts.loc["s1"])
    pd.testing.assert_frame_equal(together.current_weights.loc["s1"], alone.current_weights)


def test_gaps_renormalise_and_fall_back(wide):
    table = wide()
    table.loc[20, "a"] = table.loc[21, ["a", "b"]] = table.loc[22:, "actual"] = np.nan
    result = backtest(Panel.from_wide(table, time="t"), ["simplex"], max_members=2)
    forecast = result.forecasts["simplex"]
    assert forecast[table.loc[20, "t"]] == pytest.approx(table.loc[20, "b"])
    assert forecast[table.loc[21, "t"]] == pytest.approx(table.loc[21, ["c", "d"]].mean())
    assert result.fallback.index[result.fallback["simplex"]].tolist() == [table.loc[21, "t"]]
    np.testing.assert_allclose(result.forecasts["equal"], table[NAMES].mean(axis=1)[2:])
    values = table.set_index("t")[NAMES].iloc[2:]
    np.testing.assert_allclose((result.weights["simplex"] * values).sum(axis=1), forecast)
    assert result.pending.index.tolist() == table.loc[22:, "t"].tolist()
    assert result.pending.notna().all(axis=None)
    assert result.table["n"].tolist() == [20, 20]


@pytest.mark.filterwarnings("ignore:Taken as a forecaster, but equals the outcome")
def test_newcomers_wait_and_leavers_drop_out(wide):
    table = wide()
    table["new"] = table["actual"].where(table.index >= 10)
    table.loc[15:, "a"] = np.nan
    result = backtest(Panel.from_wide(table, time="t", min_history=5), [QUICK_ADSS])
    weight = result.weights["adss"]["new"]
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


def test_intervals_cover_at_their_level(wide):
    panel = Panel.from_wide(wide(n=200), time="t")
    result = backtest(panel, [QUICK_ADSS, "greedy"], min_train=20, level=0.7)
    assert result.table.loc["adss", "coverage"] == pytest.approx(0.7, abs=0.1)
    assert np.isnan(result.table.loc["greedy", "coverage"])
    assert result.table.loc["equal", "forecasters"] == 4


def test_diebold_mariano_is_a_t_test_at_one_step():
    differences = np.random.default_rng(0).normal(0.3, 1, 30)
    assert diebold_mariano(differences, 1) == pytest.approx(stats.ttest_1samp(differences, 0)[:2])


def test_diebold_mariano_keeps_its_size_with_overlapping_errors():
    shocks = np.random.default_rng(0).normal(size=(600, 103))
    series = [np.convolve(row, np.ones(4), "valid") for row in shocks]
    rate = {h: np.mean([diebold_mariano(d, h)[1] < 0.05 for d in series]) for h in (1, 4)}
    assert 0.03 < rate[4] < 0.09
    assert rate[1] > 0.25


def test_a_failing_weighter_is_a_row_that_says_why(wide):
    with pytest.warns(UserWarning, match="'Broken' failed at t 2001Q2: RuntimeError: too many"):
        result = backtest(Panel.from_wide(wide(), time="t"), [Broken(), "simplex"])
    assert result.table["rmse"].isna().tolist() == [True, False, False]
    assert result.finding.startswith("simplex beat")


@pytest.mark.parametrize("backend", ["threading", "loky", "dask"])
def test_results_do_not_depend_on_the_backend(wide, backend, request):
    if backend == "dask":
        distributed = pytest.importorskip("distributed")
        client = distributed.Client(processes=False, n_workers=1, dashboard_address=None)
        request.addfinalizer(client.close)
    panel = Panel.from_wide(wide(10, gaps=0.1), time="t")
    alone = backtest(panel, [QUICK_ADSS], random_state=np.random.default_rng(1))
    with parallel_config(backend):
        spread = backtest(panel, [QUICK_ADSS], n_jobs=2, random_state=np.random.default_rng(1))
    assert alone.forecasts.equals(spread.forecasts)
    assert alone.table.equals(spread.table)


def test_progress_shows_only_when_wanted(wide, capsys):
    panel = Panel.from_wide(wide(), time="t")
    backtest(panel, ["simplex"])
    assert capsys.readouterr().err == ""
    backtest(panel, ["simplex"], progress=True)
    assert "Backtest" in capsys.readouterr().err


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
    excess = result.forecasts.sub(result.actuals, axis=0).pow(2).sum()
    assert result.plot().lines[1].get_ydata()[-1] == pytest.approx(excess.iloc[0] - excess["equal"])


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
