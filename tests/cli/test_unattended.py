"""A nightly job: its gate, its record, and a file that is whole or untouched."""

import json
import os
import signal
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import pytest

from weightkit.cli.main import main
from weightkit_lightgbm._base import LightGBMAdapter

COMMAND = "model.txt train.csv --target y --validation valid.csv --jobs 1 --json -o small.txt"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1200, 2)), columns=["a", "b"])
    y = X["a"] + np.sin(3 * X["b"]) + rng.normal(0, 0.3, len(X))
    table = X.assign(y=y.mask(X.index == 5), shop=rng.choice(["1", "007", "north"], len(X)))
    table[:700].to_csv("train.csv", index=False)
    table[700:].to_csv("valid.csv", index=False)
    rows = lightgbm.Dataset(X[:700], y[:700])
    lightgbm.train({"verbose": -1, "num_threads": 1}, rows, 40).save_model("model.txt")
    Path("small.txt").write_text("last night's")


def is_untouched():
    return Path("small.txt").read_text() == "last night's" and not list(Path().glob(".*"))


@pytest.mark.parametrize("verb", ["compress", "prune"])
def test_a_missed_tolerance_writes_the_record_and_the_page_but_no_model(verb, capfd):
    pytest.importorskip("matplotlib")
    flags = (
        "--max-nodes {nodes} --tolerance 0.001 --segments shop --strict --report page.html --seed 7"
    )
    assert (
        main([verb, *COMMAND.split(), *flags.format(nodes={"prune": 60}.get(verb, 9)).split()]) == 3
    )
    out, err = capfd.readouterr()
    found = json.loads(out)
    assert is_untouched()
    assert (found["output"], found["seed"], found["arguments"]["data"]) == (None, 7, "train.csv")
    assert [each["segment"] for each in found["segments"]] == [1, "007", "north"]
    shown = [line.split("warning: ")[1] for line in err.splitlines() if "warning: " in line]
    assert found["warnings"] == shown
    assert "left out" in shown[0]
    assert err.count("No model within the budget meets the tolerance") == 1
    assert err.endswith("error: The tolerance is not met, so small.txt was not written.\n")
    assert "tolerance is not met" in Path("page.html").read_text(encoding="utf-8")


def test_two_spellings_of_a_segment_are_warned_of(capfd):
    table = pd.read_csv("valid.csv", dtype=str)
    table.loc[3, "shop"] = "NORTH"
    table.to_csv("valid.csv", index=False)
    assert main(["prune", *COMMAND.split(), "--segments", "shop"]) == 0
    assert (
        "valid.csv, line 5: 'NORTH' in column 'shop' is a segment of its own, apart from 'north'."
        in json.loads(capfd.readouterr().out)["warnings"]
    )


def test_a_group_is_the_same_with_a_decimal_point(capfd):
    table, bounds = pd.read_csv("valid.csv"), []
    for endings in (["", ""], ["", ".0"]):
        customers = [f"{row // 10}{endings[row % 2]}" for row in range(700)]
        pd.read_csv("train.csv").assign(customer=customers).to_csv("train.csv", index=False)
        table.assign(customer=customers[: len(table)]).to_csv("valid.csv", index=False)
        assert main(["prune", *COMMAND.split(), "--groups", "customer"]) == 0
        bounds.append(json.loads(capfd.readouterr().out)["bound"]["change"])
    assert bounds[0] == pytest.approx(bounds[1])


def test_a_file_that_is_cut_short_in_silence_does_not_replace_the_old_one(monkeypatch, capfd):
    def save(self, model, path, file_format):
        text = model.model_to_string()
        path.write_text(text[: len(text) // 3])

    monkeypatch.setattr(LightGBMAdapter, "save", save)
    assert main(["prune", *COMMAND.split()]) == 1
    assert "did not read back whole" in capfd.readouterr().err
    assert is_untouched()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_sigterm_during_the_write_leaves_nothing_behind(monkeypatch):
    def save(self, model, path, file_format):
        path.write_text("a part")
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(LightGBMAdapter, "save", save)
    with pytest.raises(SystemExit, match="143"):
        main(["prune", *COMMAND.split()])
    assert is_untouched()
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
