import numpy as np
import pytest

import weightkit as wk
from weightkit_panel import Panel, Rule, backtest


class First(Rule):
    """All the weight goes to the first forecaster."""

    def start(self, n_forecasters):
        self.chosen = np.eye(n_forecasters)[0]

    def update(self, errors, combined, levels):
        pass

    def weights(self):
        return self.chosen


class Negative(First):
    def weights(self):
        return -self.chosen


class Plugin:
    @wk.hookimpl
    def weightkit_rules(self):
        return {"first": First}


def test_a_plugin_adds_a_rule(wide, request):
    wk.register(plugin := Plugin())
    request.addfinalizer(lambda: wk.unregister(plugin))
    table = wide()
    result = backtest(Panel.from_wide(table, "t"), ["greedy", "first", "equal", "median"])
    assert result.table.index.tolist() == ["greedy", "first", "equal", "median"]
    np.testing.assert_allclose(result.forecasts["first"], table["a"][2:])
    assert result._page.explanations()["first"] == First.__doc__


def test_a_faulty_rule_is_a_row_that_says_why(wide):
    rule = Negative()
    with pytest.warns(UserWarning, match=r"failed with ValueError: Negative\.weights gave weights"):
        result = backtest(Panel.from_wide(wide(), "t"), [rule, "auto"])
    assert result.table["rmse"].isna().tolist() == [True, False, False]
    assert not vars(rule)
