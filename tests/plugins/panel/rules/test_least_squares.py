import numpy as np
import pytest

from weightkit.weighters.support.solvers import simplex_minimum
from weightkit_panel import Panel, backtest
from weightkit_panel.rules.least_squares import RunningLeastSquares

NAMES = list("abcd")


@pytest.mark.parametrize("discount", [1, 0.9])
def test_the_running_solution_is_the_exact_one(wide, discount):
    table = wide(40)
    result = backtest(Panel.from_wide(table, "t"), {"running": RunningLeastSquares(discount)})
    errors = table[NAMES].sub(table["actual"], axis=0).to_numpy()
    ages = discount ** np.arange(40)[::-1]
    gram = errors.T * ages @ errors
    exact = simplex_minimum(gram + np.diag(gram.diagonal()) / ages.sum())
    np.testing.assert_allclose(result.current_weights["running"], exact, atol=1e-3)
