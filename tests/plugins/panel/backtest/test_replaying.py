import pytest

from weightkit_panel import Panel, backtest


@pytest.mark.parametrize("window", [6, 70])
def test_a_rule_knows_nothing_older_than_its_window(wide, window):
    table = wide(90)

    def last(moved):
        changed = table.assign(actual=table["actual"] + 2 * moved)
        result = backtest(Panel.from_wide(changed, "t"), ["auto"], window=window)
        return result.forecasts["auto"].iloc[-1]

    assert last(table.index < 89 - window) == last(0) != last(table.index == 90 - window)


def test_a_rule_is_cut_to_its_heaviest_forecasters(wide):
    result = backtest(Panel.from_wide(wide(), "t"), ["auto"], max_members=2)
    assert ((result.weights["auto"] > 0).sum(axis=1) == 2).all()
    assert result.current_weights["auto"][["a", "b"]].sum() == pytest.approx(1)
