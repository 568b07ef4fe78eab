"""Reproduce the simulations and the concrete study of Lin and Li (arXiv:2007.04387).

    python examples/paper/reproduce.py

Tables go to standard output and plots to --out. Replication i of every study has seed i.
"""

import argparse
import warnings
from pathlib import Path

import concrete
import pandas as pd
import published
import reports
import simulations
from joblib import Parallel, delayed
from tqdm import tqdm

import weightkit as wk

# Each study's replication, settings, number of replications and report. The paper runs 100 of
# each. A few runs that miss a member dominate the scenarios' means, so those get more.
STUDIES = {
    "scenarios": (simulations.scenario, [1, 2], 400, reports.scenarios),
    "sensitivity": (simulations.sensitivity, [1, 2], 100, reports.sensitivity),
    "deviation": (simulations.deviation, published.DEVIATION.index, 100, reports.deviation),
    "noise": (
        simulations.signal_to_noise,
        published.SIGNAL_TO_NOISE.index,
        100,
        reports.signal_to_noise,
    ),
    "horseshoe": (simulations.horseshoe_prior, [0.6, 1.0, 2.0], 100, reports.horseshoe_prior),
    "correlated": (simulations.correlated, [0.9], 100, reports.correlated),
    "concrete": (concrete.forest, [500], 100, reports.concrete),
}


def replicate(study, setting, seed):
    with warnings.catch_warnings():
        # The grids reach tunings that select nothing or mix badly; those runs count like any other.
        warnings.simplefilter("ignore", wk.ConvergenceWarning)
        warnings.filterwarnings("ignore", ".*selected no member")
        return [{"setting": setting, "seed": seed, **record} for record in study(setting, seed)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES, help="studies")
    parser.add_argument("--replications", type=int, help="fewer, for a quick look")
    parser.add_argument("--out", type=Path, default=Path("build/paper"), help="folder for plots")
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: all cores)")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.only:
        study, settings, count, report = STUDIES[name]
        count = options.replications or count
        tasks = [delayed(replicate)(study, s, seed) for s in settings for seed in range(count)]
        results = Parallel(options.jobs, return_as="generator")(tasks)
        records = [record for result in tqdm(results, name, len(tasks)) for record in result]
        print(f"\n## {name}, {count} replications\n")
        report(pd.DataFrame(records), options.out)
    print(f"\nPlots are in {options.out}")


if __name__ == "__main__":
    main()
