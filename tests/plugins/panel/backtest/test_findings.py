import numpy as np
import pandas as pd
import pytest

from weightkit_panel import Panel, backtest
from weightkit_panel.backtest.findings import Verdict

NAMES = list("abcd")


@pytest.mark.parametrize(
    ("auto", "rival", "against_auto", "choice", "words"),
    [
        ((0.8, 0.001), (0.9, 0.01), 0.5, "auto", "20.0% lower. The gap is unlikely to be chance"),
        ((0.9, 0.3), (0.88, 0.3), 0.5, "auto", "Use auto: adss did 2.2% better still"),
        ((0.9, 0.01), (0.7, 0.001), 0.001, "adss", "adss beat the simple average (RMSE 2)"),
        (
            (1.01, 0.5),
            (0.95, 0.04),
            0.03,
            "equal",
            "best of 2 tried). Use the simple average; auto",
        ),
        ((1.01, 0.5), (1.05, 0.2), 0.5, "equal", "closest was auto, with an RMSE 1.0% higher"),
    ],
)
def test_the_advice_follows_the_evidence(auto, rival, against_auto, choice, words):
    table = pd.DataFrame(
        [auto, rival, (1, np.nan)], ["auto", "adss", "equal"], ["ratio", "dm_pvalue"]
    )
    verdict = Verdict(
        table.assign(rmse=2 * table["ratio"], n=50, error=""), {"adss": against_auto}, False
    )
    assert verdict.recommended == choice
    assert words in verdict.headline()


def test_a_higher_rmse_is_never_hidden(many):
    table = many(n=30)
    largest = table["series"] == "s2"
    table.loc[largest, NAMES] = table.loc[largest, NAMES[::-1]].to_numpy()
    others = [
        table[~largest].assign(series=lambda part, n=n: part["series"] + str(n)) for n in range(4)
    ]
    result = backtest(
        Panel.from_wide(pd.concat([table, *others]), "t", series="series"), ["simplex"]
    )
    excess = result.table.loc["simplex", "ratio"] - 1
    assert f"lower on a typical series, but {excess:.1%} higher over all rows" in result.finding
