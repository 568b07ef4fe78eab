import numpy as np
import pandas as pd
import pytest
from scipy import stats

from weightkit_panel import Panel, backtest
from weightkit_panel.backtest.scores import diebold_mariano


def test_diebold_mariano_is_a_t_test_at_one_step():
    differences = np.random.default_rng(0).normal(0.3, 1, 30)
    assert diebold_mariano(differences, 1) == pytest.approx(stats.ttest_1samp(differences, 0)[:2])


def test_diebold_mariano_keeps_its_size_with_overlapping_errors():
    shocks = np.random.default_rng(0).normal(size=(600, 103))
    series = [np.convolve(row, np.ones(4), "valid") for row in shocks]
    rate = {h: np.mean([diebold_mariano(d, h)[1] < 0.05 for d in series]) for h in (1, 4)}
    assert 0.03 < rate[4] < 0.09
    assert rate[1] > 0.25


def test_rounding_is_no_evidence():
    centre = np.random.default_rng(0).integers(30, 90, 30) / 10
    table = pd.DataFrame({"a": centre - 0.1, "b": centre, "c": centre + 0.1, "actual": centre})
    panel = Panel.from_wide(table.assign(t=range(30)), "t", forecasters=list("abc"))
    assert backtest(panel, ["median"]).table["dm_stat"].isna().all()
