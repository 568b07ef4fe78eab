"""Compare ways to prune a random forest on the concrete data, and draw the frontier.

    python examples/compare_concrete.py [--plot docs/images/frontier.png] [--report report.html]

The forest is set up like R's randomForest, which Lin and Li used, and is refitted in each fold.
"""

import argparse
from pathlib import Path

import pandas as pd
from sklearn.ensemble import RandomForestRegressor

import weightkit as wk


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path, help="write the frontier to this image")
    parser.add_argument("--report", type=Path, help="write the comparison to this HTML file")
    parser.add_argument("--sklearn", action="store_true", help="use scikit-learn's default forest")
    args = parser.parse_args()

    table = pd.read_csv(Path(__file__).parent / "data" / "concrete.csv")
    X, y = table.iloc[:, :-1], table.iloc[:, -1]
    like_r = {} if args.sklearn else {"max_features": 2, "min_samples_split": 6}
    forest = RandomForestRegressor(500, **like_r)
    methods = {"prune's default": "auto", "ADSS, no refit": "adss", "greedy, no refit": "greedy"}
    sizes = [3, 5, 10, 25, 50, 100]
    comparison = wk.compare_pruning(forest, X, y, cv=5, sizes=sizes, weighters=methods)
    print(comparison)
    if args.report:
        comparison.to_html(args.report)
    if args.plot:
        ax = comparison.plot()
        settings = "scikit-learn's" if args.sklearn else "R's"
        ax.set(title=f"Concrete data, random forest at {settings} defaults", xlabel="Trees")
        ax.figure.savefig(args.plot, dpi=130)


if __name__ == "__main__":
    main()
