"""Noticing columns of numbers that were taken for forecasters by default, but are not."""

import warnings

import pandas as pd

_TIMES_WORSE = 10
_FEWEST_ROWS = 5


def warn_of_strays(forecasts: pd.DataFrame, actuals: pd.Series) -> None:
    """A year or a row number spoils the simple average, and a copy of the outcome looks ahead."""
    errors = forecasts.sub(actuals, axis=0).abs()
    errors = errors.loc[:, errors.count() >= _FEWEST_ROWS]
    typical = errors.median()
    # Beside an excellent forecaster, a fair one is still far better than a constant.
    usual = max(typical.quantile(0.5, interpolation="lower"), actuals.std() / 2)
    doubts = {
        "equals the outcome in every row": errors.max() == 0,
        f"is over {_TIMES_WORSE} times as far from the outcome as most": (
            typical > _TIMES_WORSE * usual
        ),
    }
    for why, found in doubts.items():
        if found.any():
            warnings.warn(
                f"Taken as a forecaster, but {why}: {', '.join(map(repr, found.index[found]))}. "
                "To choose the columns, use forecasters=.",
                stacklevel=3,
            )
