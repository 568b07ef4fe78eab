import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import weightkit as wk
import weightkit_panel
from weightkit_panel import Panel

NAMES = list("abcd")
VERSION_1 = Path(__file__).with_name("panel-v1.json")


@pytest.fixture
def small(wide):
    """Weights of 0.75 on a and 0.25 on b, with c and d dropped."""
    table = wide().assign(note="text")
    table.loc[23, ["a", "b", "actual"]] = np.nan
    adapter = wk.adapt(Panel.from_wide(table, time="t"))
    return adapter.rebuild(np.array([0, 1]), np.array([0.75, 0.25]), 0.0)


@pytest.mark.parametrize("weighter", ["auto", "simplex", "greedy"])
def test_pruning_a_gappy_panel_keeps_the_good_forecasters(wide, weighter):
    panel = Panel.from_wide(wide(n=60, gaps=0.05), time="t")
    before = panel.forecasts.copy()
    result = wk.prune(panel, max_members=2, weighter=weighter, random_state=0)
    assert result.model.forecasters == ["a", "b"]
    new = wide(seed=1)
    expected = new[["a", "b"]] @ result.weights
    np.testing.assert_allclose(result.model.predict(new.iloc[:, ::-1]), expected)
    assert panel.forecasts.equals(before)


def test_pooled_pruning_is_not_ruled_by_the_largest_series(many):
    table = many(n=40)
    largest = table["series"] == "s2"
    table.loc[largest, ["b", "d"]] = table.loc[largest, ["d", "b"]].to_numpy()
    table.loc[largest, "a"] += 10_000
    panel = Panel.from_wide(table, time="t", series="series")
    assert wk.prune(panel, max_members=1, weighter="simplex").model.forecasters == ["a"]
    alone = wk.prune(panel.by_series()["s2"], max_members=1, weighter="simplex")
    assert alone.model.forecasters == ["d"]


@pytest.mark.filterwarnings("ignore:Taken as a forecaster, but equals the outcome")
def test_those_who_left_or_just_joined_are_not_kept(wide):
    table = wide(n=40)
    table["left"] = table["actual"].where(table.index < 30)
    table["new"] = table["actual"].where(table.index > 37)
    assert wk.adapt(Panel.from_wide(table, time="t")).member_names == NAMES
    lenient = Panel.from_wide(table, time="t", min_history=2, max_absence=None)
    assert wk.adapt(lenient).n_members == 6


def test_a_weighted_panel_prunes_again(small):
    smaller = wk.prune(small, max_members=1, weighter="simplex").model
    assert len(smaller.forecasters) == 1
    assert smaller.forecast({"c": 1.0, "d": 2.0})["forecast"].item() == 1.5


def test_validation_rows_must_be_complete(wide):
    panel, rows = Panel.from_wide(wide(), time="t"), wide(seed=1)
    result = wk.prune(panel, tolerance=0.0, validation=(rows, rows["actual"]), random_state=0)
    assert len(result.kept) < 4
    rows.loc[3, "b"] = np.nan
    with pytest.raises(ValueError, match="'b' has no forecast at row 3"):
        wk.prune(panel, tolerance=0.0, validation=(rows, rows["actual"]))


def test_one_outcome_is_too_short_a_history(wide):
    with pytest.raises(ValueError, match="too short to prune: only t 2000Q1"):
        wk.prune(Panel.from_wide(wide(n=1), time="t"))


def test_prediction_renormalises_and_flags(small):
    new = pd.DataFrame(
        [[4, 8, 0, 0], [None, 8, 0, 0], [None, None, 1, 3], [None, None, None, None]],
        columns=["a", "b", "c", "joined later"],
    ).assign(actual=1e6)
    combined = small.forecast(new)
    np.testing.assert_array_equal(combined["forecast"], [5, 8, 2, np.nan])
    assert combined["fallback"].tolist() == [False, False, True, True]
    assert combined["forecasters"].tolist() == [2, 1, 0, 0]
    with pytest.warns(UserWarning, match=r"in 2 of 4 rows \(first: row 2\)"):
        small.predict(new)


def test_prediction_takes_the_usual_forms(small):
    row = {"b": 8, "a": 4}
    for new in row, pd.Series(row), [row], {"a": [4], "b": [8]}, [[4, 8]]:
        assert small.predict(new).tolist() == [5]
    with pytest.raises(ValueError, match="None of the columns"):
        small.predict({"A": 4, "B": 8})
    with pytest.raises(ValueError, match="'a' holds 'four'"):
        small.predict({"a": "four"})


def test_a_pruned_panel_forecasts_its_own_open_rows(small, wide):
    open_rows = small.forecast()
    assert open_rows.loc["2005Q4", "forecast"] == pytest.approx(wide().loc[23, ["c", "d"]].mean())
    assert open_rows["fallback"].tolist() == [True]


def test_saving_and_loading_changes_nothing(small, nixtla, tmp_path):
    numbered = Panel.from_nixtla(nixtla.rename(columns={"ETS": 7}))
    for panel in small, numbered:
        wk.adapt(panel).save(panel, tmp_path / "panel.json", "json")
        loaded = weightkit_panel.weightkit_load_model(tmp_path / "panel.json")
        pd.testing.assert_frame_equal(loaded.forecasts, panel.forecasts, check_index_type=False)
        assert loaded.weights.equals(panel.weights)
        assert repr(loaded) == repr(panel)
        np.testing.assert_array_equal(loaded.forecast(), panel.forecast())
    assert loaded.predict({"7": 3.0}).tolist() == [3]


def test_a_version_1_file_opens():
    # Never regenerate this file: it stands for those that users have stored.
    panel = Panel.load(VERSION_1)
    assert panel.weights.to_dict() == {"ann": 0.75, 7: 0.25}
    assert panel.forecasts.index[-1] == ("gdp", pd.Period("2020Q3"))
    assert panel.predict({"ann": 4, 7: 8, "cy": 100}).tolist() == [5]
    assert panel.forecast().to_numpy().tolist() == [[6, 0, True]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "format version 2.*Upgrade weightkit"),
        ({"format": "other"}, "not a saved panel"),
        ({"weights": [0.9, 0.9]}, "damaged panel.*sum to 1"),
        ({"rows": {}}, "damaged panel"),
    ],
)
def test_newer_and_damaged_files_are_refused(change, message, tmp_path):
    path = tmp_path / "panel.json"
    path.write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        Panel.load(path)


def test_the_loading_hook_tells_foreign_files_from_truncated_ones(tmp_path):
    path = tmp_path / "model.json"
    path.write_text('{"learner": {}}')
    assert weightkit_panel.weightkit_load_model(path) is None
    path.write_text(VERSION_1.read_text()[:200])
    with pytest.raises(ValueError, match="damaged"):
        weightkit_panel.weightkit_load_model(path)


def test_a_long_panel_predicts_from_long_rows(wide, tmp_path):
    table = wide()
    long = table.melt(["t", "actual"], NAMES, "who", "point")
    panel = Panel.from_long(long, "t", "who", "point", "actual")
    assert "other columns" not in repr(panel)
    wk.prune(panel, weighter="simplex", max_members=2).model.save(tmp_path / "panel.json")
    small = Panel.load(tmp_path / "panel.json")
    expected = (table[small.forecasters] @ small.weights).to_numpy()
    assert small.predict(long) == pytest.approx(expected)
    assert small.forecast(long).index.tolist() == table["t"].tolist()
    assert small.predict(long[long["t"] == "2000Q2"][["who", "point"]]) == pytest.approx(
        expected[1]
    )
    with pytest.raises(ValueError, match="two forecasts for t 2000Q1, who a"):
        small.predict(pd.concat([long, long[:1]]))
