import json
import shlex
from pathlib import Path

import lightgbm
import pandas as pd
import pytest
from sklearn.datasets import make_friedman1
from sklearn.metrics import root_mean_squared_error

from weightkit.cli.main import main

COMPARE = ["compare", "my model.txt", "train.csv", "--target=y", "--test=test.csv"]


@pytest.fixture
def test_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = make_friedman1(1000, 5, noise=1, random_state=0)
    table = pd.DataFrame(X, columns=list("abcde")).assign(y=y, w=1 + X[:, 0])
    table[:800].to_csv("train.csv", index=False, sep=";", decimal=",")
    table[800:].to_csv("test.csv", index=False, sep=";", decimal=",")
    rows = lightgbm.Dataset(table.iloc[:800, :5], y[:800])
    lightgbm.train({"num_leaves": 4, "verbose": -1}, rows, 20).save_model("my model.txt")
    return X[800:], y[800:]


@pytest.mark.parametrize("flags", ["--nodes=40", "--sizes=4 --weighters=forward --refit"])
def test_the_recommended_command_makes_the_model_that_was_scored(
    test_rows, capsys, monkeypatch, flags
):
    # Retraining has no command, so it is made to lose.
    monkeypatch.setattr("weightkit.comparison.retraining._LEARNING_RATES", (0.01,))
    reading = ["--decimal=comma", "--missing=-999", "--sample-weight=w", "--seed=3"]
    assert main([*COMPARE, *flags.split(), *reading, "--json", "--report=r.html"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert "my model.txt with train.csv" in Path("r.html").read_text(encoding="utf-8")
    assert found["rows"] == "200 test rows of test.csv"

    program, *words = shlex.split(found["code"])
    assert program == "weightkit"
    assert main(words) == 0
    X, y = test_rows
    loss = root_mean_squared_error(y, lightgbm.Booster(model_file=words[-1]).predict(X))
    assert loss == pytest.approx(found["table"][found["standings"].index("best")]["loss"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--nodes=1,000", "write 1000"), ("--nodes=50 --sizes=5", "not allowed with")],
)
def test_refusals(refusal, flags, message):
    assert message in refusal(*COMPARE, *flags.split())
