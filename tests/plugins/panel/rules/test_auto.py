import numpy as np
import pandas as pd
import pytest

from weightkit_panel import Panel, backtest

RULES = ["auto", "median", "trimmed", "inverse_mse", "mlpoly"]


def ratios(errors, weighters=("auto",), **options):
    table = pd.DataFrame(errors).assign(t=range(len(errors)), actual=0.0)
    panel = Panel.from_wide(table, "t", forecasters=range(errors.shape[1]))
    return backtest(panel, weighters, **options).table["ratio"]


def test_it_costs_little_where_nobody_is_better():
    rng = np.random.default_rng(0)
    surveys = rng.normal(size=(8, 80, 1)) + rng.normal(0, 0.5, (8, 80, 20))
    assert np.mean([ratios(errors, lag=4)["auto"] for errors in surveys]) < 1.01


def test_it_keeps_up_with_least_squares_among_unequal_models():
    errors = np.random.default_rng(0).normal([0, 0, 1, 2, 3], [0.5, 0.7, 1, 2, 4], (100, 5))
    found = ratios(errors, ["auto", "simplex"])
    assert found["auto"] < 1.03 * found["simplex"] < 0.4


def test_it_follows_a_change_of_leader():
    errors = np.random.default_rng(0).normal(0, [0.2, 2, 2], (160, 3))
    errors[80:] = errors[80:, ::-1]
    found = ratios(errors, ["auto", "simplex"])
    assert found["auto"] < 0.6 * found["simplex"]


@pytest.mark.filterwarnings("ignore:Taken as a forecaster")
@pytest.mark.parametrize(
    "values", [[[0, 0, 0]], [[0, 1, 1]], [[2]], [[1e-120, -3e-120]], [[1e60, 3e60]]]
)
def test_degenerate_panels_get_finite_forecasts(values):
    table = pd.DataFrame(values * 12).assign(t=range(12), actual=0.0)
    result = backtest(Panel.from_wide(table, "t"), RULES)
    assert np.isfinite(result.forecasts).all(axis=None)
    np.testing.assert_allclose(result.current_weights.sum(), 1)
