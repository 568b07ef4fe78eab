import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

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


@pytest.mark.parametrize(("lag", "window"), [(1, None), (3, None), (2, 5)])
@pytest.mark.parametrize("name", ["simplex", "forward", "ridge"])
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


def test_signed_weights_survive_a_gap():
    rng = np.random.default_rng(0)
    actual, first, second = rng.normal(size=(3, 60))
    errors = {"a": first + second, "b": first, "c": second}  # b + c - a is exact
    table = pd.DataFrame(errors).add(10 + actual, axis=0).assign(t=range(60), actual=10 + actual)
    result = backtest(Panel.from_wide(table, "t"), ["ridge"])
    assert result.current_weights["ridge"].tolist() == pytest.approx([-1, 1, 1], abs=0.01)
    # The weights of a and b sum to 0, so c's is shared between them.
    assert result.predict({"a": 9.0, "b": 10.0})["ridge"].item() == pytest.approx(10.5, abs=0.1)


def test_between_refits_the_last_fit_stands(wide):
    panel = Panel.from_wide(wide(40), "t")
    always, seldom = (backtest(panel, ["simplex"], refit_every=n) for n in (1, 10))
    refits = np.array([2, 4, 8, 16, 26, 36, 39])
    latest = refits[np.searchsorted(refits, np.arange(2, 40), side="right") - 1]
    np.testing.assert_allclose(
        seldom.weights["simplex"], always.weights["simplex"].iloc[latest - 2]
    )
    assert "simplex is refitted every 10 periods" in repr(seldom)
