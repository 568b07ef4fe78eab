"""Combine eight simple forecasters of a real monthly series, and forecast the next month.

python examples/combine_forecasts.py [--report backtest.html]
"""

import argparse
from pathlib import Path

import pandas as pd

import weightkit as wk
from weightkit_panel import Panel, backtest

DATA = Path(__file__).parent / "data" / "uk_drivers.csv"


def one_month_ahead(series: pd.Series) -> pd.DataFrame:
    """Each method's forecast for each month, from earlier months only.

    A method starts once it has the history that it needs, so the panel has gaps.
    """
    last_year = series.shift(12)
    # Each month's usual ratio to the level of the year before it.
    level = series.shift(1).rolling(12).mean()
    season = (
        (series / level)
        .groupby(series.index.month)
        .transform(lambda ratios: ratios.shift(1).expanding().mean())
    )
    adjusted = (series / season).shift(1)
    return pd.DataFrame(
        {
            "last month": series.shift(1),
            "last year": last_year,
            "year's mean": level,
            "long-run mean": series.shift(1).expanding().mean(),
            "last year + growth": last_year * (series / last_year).shift(1),
            "level seasonal": season * level,
            "slow seasonal": season * adjusted.ewm(alpha=0.2).mean(),
            "fast seasonal": season * adjusted.ewm(alpha=0.6).mean(),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--report", type=Path, help="write the backtest to this HTML file")
    args = parser.parse_args()

    drivers = pd.read_csv(DATA, index_col="month")["drivers"]
    drivers.index = pd.PeriodIndex(drivers.index, freq="M")
    months = pd.period_range(drivers.index[0], drivers.index[-1] + 1, name="month")
    drivers = drivers.reindex(months)  # one month more, with no outcome yet
    panel = Panel.from_wide(one_month_ahead(drivers).assign(actual=drivers), time="month")
    print(panel, end="\n\n")

    result = backtest(panel, ["auto", "median", "simplex"], min_train=36)
    print(result, end="\n\n")
    print(result.pending.join(result.intervals[result.recommended]).round(), end="\n\n")
    if args.report:
        result.to_html(args.report)

    small = wk.prune(panel, max_members=3, random_state=0).model
    print(small, small.forecast().round(), sep="\n")


if __name__ == "__main__":
    main()
