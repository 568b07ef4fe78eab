import numpy as np
import pandas as pd
import pytest

from weightkit_panel import Panel, backtest

NAMES = list("abcd")


@pytest.mark.parametrize(("lag", "window"), [(1, None), (3, None), (2, 5)])
def test_the_weights_follow_the_formula(wide, lag, window):
    table = wide()
    result = backtest(Panel.from_wide(table, "t"), ["inverse_mse"], lag=lag, window=window)
    squares = table[NAMES].sub(table["actual"], axis=0).to_numpy() ** 2
    for now, weights in enumerate(result.weights["inverse_mse"].to_numpy(), start=lag + 1):
        past = squares[: now - lag + 1][-(window or now) :]
        inverse = (0.9 ** np.arange(len(past))[::-1] @ past) ** -2
        np.testing.assert_allclose(weights, inverse / inverse.sum())


def test_nobody_gains_by_missing_the_hard_periods():
    hard = np.arange(40) % 3 == 0
    error = np.where(hard, 5.0, 1.0)
    table = pd.DataFrame({"always": error, "choosy": np.where(hard, np.nan, error), "actual": 0.0})
    result = backtest(Panel.from_wide(table.assign(t=range(40)), "t"), ["inverse_mse"])
    assert result.current_weights["inverse_mse"].tolist() == pytest.approx([0.5, 0.5])
