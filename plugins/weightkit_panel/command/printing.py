"""What ``weightkit combine`` prints."""

import pandas as pd

from weightkit import files
from weightkit_panel.backtest.predicting import Prediction
from weightkit_panel.backtest.report import FALLBACK_NOTE
from weightkit_panel.backtest.result import Backtest
from weightkit_panel.data.panel import Panel

_SHOWN_ROWS = 30


def print_json(panel: Panel, result: Backtest, applied: Prediction | None) -> None:
    forecasts, intervals, fallback = applied or _pending(result)
    flags = [list(fallback.columns[row]) for row in fallback.to_numpy()]
    files.print_json(
        {
            "finding": result.finding,
            "recommended": result.recommended,
            "method": result._method,
            "forecasters": panel.forecasters,
            "backtest": result.table.reset_index(),
            "weights": result.current_weights.reset_index(),
            "forecasts": forecasts.assign(fallback=flags).reset_index(),
            "intervals": {name: bounds.reset_index() for name, bounds in intervals.items()},
        }
    )


def print_text(panel: Panel, result: Backtest, applied: Prediction | None) -> None:
    page = result._page
    print(f"{panel!r}\n\n{result!r}\n")
    for name, line in page.explanations().items():
        print(f"{name}: {line}")
    _print_head("Current weights, heaviest first", page.weights_table())
    forecasts, intervals, fallback = applied or _pending(result)
    if applied is None and forecasts.empty:
        print("\nEvery period has an outcome. To combine new forecasts, use --apply FILE.")
        return
    title = "The new forecasts, combined" if applied else "Forecasts with no outcome yet"
    _print_head(title, page.forecast_table(forecasts, fallback, intervals))
    if fallback.any(axis=None):
        print(FALLBACK_NOTE)


def _pending(result: Backtest) -> Prediction:
    rows = result.pending.index
    tasks = rows.droplevel(-1).unique() if result._is_hub else rows
    intervals = {name: bounds.loc[tasks] for name, bounds in result.intervals.items()}
    return Prediction(result.pending, intervals, result.fallback.loc[rows])


def _print_head(title: str, table: pd.DataFrame) -> None:
    if table.empty:
        print(f"\n{title}: none")
        return
    print(f"\n{title}\n{table.head(_SHOWN_ROWS).reset_index().to_string(index=False)}")
    if len(table) > _SHOWN_ROWS:
        print(f"... and {len(table) - _SHOWN_ROWS:,} more rows; --json gives them all.")
