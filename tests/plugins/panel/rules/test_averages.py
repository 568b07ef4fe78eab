import numpy as np
import pandas as pd
from scipy import stats

from weightkit_panel import Panel, backtest


def test_the_median_and_the_trimmed_mean_match_scipy():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((12, 30)) < 0.2, np.nan, rng.normal(size=(12, 30)))
    table = pd.DataFrame(values).assign(t=range(12), actual=rng.normal(size=12))
    forecasts = backtest(Panel.from_wide(table, "t"), ["median", "trimmed"]).forecasts
    np.testing.assert_allclose(forecasts["median"], np.nanmedian(values[2:], axis=1))
    trimmed = [stats.trim_mean(row[np.isfinite(row)], 0.1) for row in values[2:]]
    np.testing.assert_allclose(forecasts["trimmed"], trimmed)


def test_a_small_panel_is_trimmed_by_one_at_each_end():
    table = pd.DataFrame([[0, 1, 2, 6, 9]] * 3).assign(t=range(3), actual=3.0)
    assert backtest(Panel.from_wide(table, "t"), ["trimmed"]).forecasts["trimmed"].item() == 3
