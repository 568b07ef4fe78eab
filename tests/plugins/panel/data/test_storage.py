import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

import weightkit as wk
import weightkit_panel
from weightkit_panel import Panel, backtest

VERSION_1 = Path(__file__).parents[1] / "panel-v1.json"
VERSION_2 = VERSION_1.with_name("panel-v2.json")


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
        ({"format_version": 3}, "format version 3.*Upgrade weightkit"),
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


def test_a_version_2_file_opens():
    # Never regenerate this file either.
    panel = Panel.load(VERSION_2)
    assert panel.weights.to_dict() == {"a-x": 1.5, "b-y": -0.5}
    assert panel.forecasts.index[-1] == ("06", "2024-01-13", 0, "2024-01-13", 0.75)
    assert panel.forecast()["forecast"].tolist() == [2, 4]


def test_only_what_needs_version_2_gets_it(small, hub, tmp_path):
    path = tmp_path / "panel.json"
    for panel, version in (small, 1), (Panel.from_hub(*hub), 2):
        panel.save(path)
        assert json.loads(path.read_text())["format_version"] == version
    assert backtest(Panel.load(path)).table.equals(backtest(panel).table)


@pytest.mark.parametrize(
    "zone",
    [
        tz.gettz("America/Argentina/Salta"),
        tz.gettz("Europe/Berlin"),
        tz.tzutc(),
        tz.tzoffset(None, 19800),
    ],
    ids=str,
)
def test_a_dateutil_zone_survives_saving(wide, zone, tmp_path):
    times = pd.date_range("2020-03-20", periods=24, tz=zone)
    path = tmp_path / "panel.json"
    Panel.from_wide(wide().assign(t=times), "t").save(path)
    as_released = json.loads(path.read_text())
    as_released["rows"]["keys"][0]["zone"] = str(zone)
    for text in path.read_text(), json.dumps(as_released):
        path.write_text(text)
        loaded = Panel.load(path).forecasts.index
        assert [time.isoformat() for time in loaded] == [time.isoformat() for time in times]
