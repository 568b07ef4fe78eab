"""Compare compress, prune and retraining at equal nodes on the concrete data, and draw the result.

    python examples/compare_concrete.py [--plot docs/images/frontier.png] [--report report.html]

The model is LightGBM with 500 rounds, trained again in each of five folds.
"""

import argparse
from pathlib import Path

import pandas as pd
from lightgbm import LGBMRegressor

import weightkit as wk


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path, help="write the frontier to this image")
    parser.add_argument("--report", type=Path, help="write the comparison to this HTML file")
    args = parser.parse_args()

    table = pd.read_csv(Path(__file__).parent / "data" / "concrete.csv")
    X, y = table.iloc[:, :-1], table.iloc[:, -1]
    model = LGBMRegressor(n_estimators=500, learning_rate=0.05, verbose=-1)
    comparison = wk.compare_pruning(
        model, X, y, cv=5, nodes=[100, 200, 400, 800, 1600], random_state=0
    )
    print(comparison)
    if args.report:
        comparison.to_html(args.report)
    if args.plot:
        ax = comparison.plot()
        ax.set(title="Concrete data, LightGBM with 500 rounds")
        ax.figure.savefig(args.plot, dpi=130, bbox_inches="tight")


if __name__ == "__main__":
    main()
