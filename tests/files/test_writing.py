import json
import os

import numpy as np
import pandas as pd
import pytest

from weightkit import files


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")

    def fail():
        with files.atomic_output(path) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_link_is_written_through_and_the_mode_kept(tmp_path):
    path, link = tmp_path / "out.txt", tmp_path / "latest.txt"
    path.touch(0o600)
    link.symlink_to(path)
    with files.atomic_output(link) as draft:
        draft.write_text("new")
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == (
        "new",
        0o600,
        True,
    )


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_known_under_another_name(tmp_path, link):
    source, alias = tmp_path / "in.csv", tmp_path / "alias.csv"
    source.touch()
    getattr(alias, link)(source)
    with pytest.raises(ValueError, match="would overwrite the input"):
        files.check_outputs([alias], [None, source])


@pytest.mark.parametrize(
    ("names", "error"),
    [(["a", "a"], "two outputs"), (["."], "is a folder"), (["no/a"], "there is no folder")],
)
def test_outputs_that_cannot_be_written(tmp_path, names, error):
    with pytest.raises(ValueError, match=error):
        files.check_outputs([tmp_path / name for name in names], [])


def test_json_is_strict(capsys):
    table = pd.DataFrame(
        {
            "x": [np.nan, np.inf],
            "day": pd.to_datetime(["2024-01-02", None]),
            "quarter": pd.period_range("1999Q1", periods=2, freq="Q"),
        }
    )
    files.print_json({np.int64(1): np.array([np.float32(0.5), -np.inf]), "t": table, "na": pd.NA})
    assert json.loads(capsys.readouterr().out, parse_constant=pytest.fail) == {
        "1": [0.5, None],
        "t": [
            {"x": None, "day": "2024-01-02", "quarter": "1999Q1"},
            {"x": None, "day": None, "quarter": "1999Q2"},
        ],
        "na": None,
    }


def test_names_in_a_csv_are_never_formulas(tmp_path):
    files.write_csv(pd.DataFrame({"=name": ["=1+1", "ann"], "x": [-1.5, 2]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().split() == ["'=name,x", "'=1+1,-1.5", "ann,2.0"]
