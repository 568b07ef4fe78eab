import numpy as np
import pytest

from weightkit_panel import Panel, Rule, backtest


class ByTheBook(Rule):
    def start(self, n_forecasters):
        self.regrets = [np.zeros(n_forecasters)]

    def update(self, errors, combined, levels):
        slope = 2 * combined if levels is None else (combined > 0) - levels
        self.regrets.append(
            np.nan_to_num(slope[:, None] * (combined[:, None] - errors)).mean(axis=0)
        )

    def weights(self):
        squares = np.square(self.regrets)
        return np.maximum(np.sum(self.regrets, axis=0), 0) / (squares.max() + squares.sum(axis=0))


@pytest.mark.parametrize("kind", ["one series", "pooled", "quantiles"])
def test_the_compiled_rule_matches_the_paper(wide, many, hub, kind):
    panel = {
        "one series": lambda: Panel.from_wide(wide(gaps=0.2), "t"),
        "pooled": lambda: Panel.from_wide(many(gaps=0.2), "t", series="series"),
        "quantiles": lambda: Panel.from_hub(*hub),
    }[kind]()
    forecasts = backtest(panel, ["mlpoly", ByTheBook()], lag=2).forecasts
    np.testing.assert_allclose(forecasts["mlpoly"], forecasts["ByTheBook"])
    assert not np.allclose(forecasts["mlpoly"], forecasts["equal"])
