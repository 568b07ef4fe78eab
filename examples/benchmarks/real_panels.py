"""Backtest the real panels of docs/panels.md, each read as it is, with no cleaning.

python examples/benchmarks/real_panels.py --data DIR
"""

import argparse
from pathlib import Path

import pandas as pd

from weightkit_panel import Panel, backtest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(args.data / f"{name}.csv")

    survey = Panel.from_long(
        read("ecb_spf_gdp_1y_long"),
        time="target_period",
        forecaster="forecaster",
        value="point",
        actuals=read("ea_gdp_yoy_realised"),
    )
    m3 = Panel.from_wide(
        read("m3_quarterly_forecasts"), time="horizon", series="series", one_origin=True
    )
    electricity = Panel.from_wide(read("uk_electricity_forecasts"), time="month")
    studies = {"ECB survey": (survey, 4), "M3": (m3, 1), "UK electricity": (electricity, 1)}
    for title, (panel, lag) in studies.items():
        result = backtest(panel, ["adss", "lasso", "simplex"], lag=lag, n_jobs=args.jobs)
        print(f"{title}\n{result}\n", flush=True)


if __name__ == "__main__":
    main()
