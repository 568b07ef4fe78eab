"""Tables and plots from the studies' records. Cells read: mean ± standard error (the paper's)."""

import numpy as np
import pandas as pd
import published
from matplotlib.figure import Figure


def cell(values, paper=None, digits=3):
    text = f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"
    return text if paper is None else f"{text} ({paper:.3f})"


def show(table, corner):
    print("|", corner, "|", " | ".join(map(str, table.columns)), "|")
    print("|---" * (table.shape[1] + 1) + "|")
    for name, row in table.iterrows():
        print("|", name, "|", " | ".join(row), "|")
    print()


def best_tuned(records):
    """Each method's records at the tuning with the least mean error, an advantage to baselines."""
    means = records.groupby(["setting", "method", "tuning"], sort=False)["error"].transform("mean")
    least = means.groupby([records["setting"], records["method"]]).transform("min")
    return records[means == least].drop_duplicates(["setting", "method", "seed"])


def scenarios(records, folder):
    table = {}
    for (number, method), runs in best_tuned(records).groupby(["setting", "method"], sort=False):
        row = table.setdefault(method, {})
        row[f"scenario {number}"] = cell(runs["error"], published.SCENARIOS[number].get(method))
        row[f"{number}, point estimate"] = cell(runs["error of the mean"])
    show(pd.DataFrame(table).T, "method")


def sensitivity(records, folder):
    means = records.groupby(["setting", "method", "tuning"], sort=False)["error"].mean()
    figure = Figure(figsize=(10, 7), layout="constrained")
    for number, (left, right) in zip([1, 2], figure.subplots(2, 2), strict=True):
        errors = dict(list(means[number].groupby("method", sort=False)))
        left.boxplot(errors.values(), tick_labels=errors)
        left.set(title=f"Scenario {number}: all tunings", ylabel="mean l1 error", ylim=(0, None))
        for method, part in errors.items():
            best = np.round(part.idxmin()[1], 5)
            print(f"scenario {number}, {method}: {part.min():.3f} at {best}, to {part.max():.3f}")
        tunings = pd.MultiIndex.from_tuples(errors["ADSS"].index.get_level_values("tuning"))
        _heat_map(right, errors["ADSS"].set_axis(tunings).unstack().T)
        right.set(title=f"Scenario {number}: ADSS", xlabel="rho1", ylabel="rho2")
    figure.savefig(folder / "paper-sensitivity.png", dpi=90)


def _heat_map(ax, grid):
    ax.imshow(grid, origin="lower", aspect="auto", cmap="Blues", vmin=0, vmax=2 * grid.max().max())
    ax.set_xticks(range(grid.shape[1]), [f"{value:.0f}" for value in grid.columns])
    ax.set_yticks(range(grid.shape[0]), [f"{value:.2g}" for value in grid.index])
    for (row, column), value in np.ndenumerate(grid):
        ax.text(column, row, f"{value:.2f}", ha="center", va="center")


def deviation(records, folder):
    _sweep(records, published.DEVIATION, "deviation", folder / "paper-deviation.png")


def signal_to_noise(records, folder):
    _sweep(records, published.SIGNAL_TO_NOISE, "signal to noise", folder / "paper-noise.png")


def horseshoe_prior(records, folder):
    table = records.groupby(["method", "setting"])["error"].apply(cell).unstack()
    paper = published.SIGNAL_TO_NOISE["two-step horseshoe"]
    table.loc["the paper"] = paper[table.columns].map("{:.3f}".format)
    show(table, "min_global_scale")


def _sweep(records, paper, label, path):
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    ax, best, table = figure.subplots(), best_tuned(records), {}
    for method in paper:
        errors = best[best["method"] == method].groupby("setting")["error"]
        table[method] = {setting: cell(runs, paper[method][setting]) for setting, runs in errors}
        bars = ax.errorbar(errors.mean().index, errors.mean(), errors.sem(), label=method)
        ax.plot(paper[method], ":", color=bars[0].get_color())
    ax.set(xlabel=label, ylabel="mean l1 error", title="weightkit (solid) and the paper (dotted)")
    figure.legend(loc="outside right upper")
    figure.savefig(path, dpi=90)
    show(pd.DataFrame(table), label)


def correlated(records, folder):
    weights = records.pivot(index="seed", columns="member", values="weight")
    table = {"mean weight": weights.apply(cell), "median": weights.median().map("{:.3f}".format)}
    show(pd.DataFrame(table), "member")
    print(f"member 2 outweighs member 3 in {(weights[2] > weights[3]).sum()} of {len(weights)}")
    figure = Figure(figsize=(5, 3.2), layout="constrained")
    ax = figure.subplots()
    ax.boxplot(weights, tick_labels=["1 (true 0.5)", "2 (true 0.5)", "3 (true 0)"])
    ax.set(xlabel="member; 2 and 3 have correlation 0.9", ylabel="posterior mean weight")
    figure.savefig(folder / "paper-correlated.png", dpi=90)


def concrete(records, folder):
    wide, methods = records.pivot(index="seed", columns="method"), records["method"].unique()
    rmse = wide["rmse"][methods]
    change = 100 * (rmse.div(rmse["the whole forest"], axis=0) - 1)
    table = {
        "test RMSE": {name: cell(rmse[name], published.CONCRETE_RMSE.get(name)) for name in rmse},
        "change, %": change.apply(cell, digits=1),
        "trees": wide["trees"].mean().map("{:.0f}".format),
    }
    show(pd.DataFrame(table).loc[methods], "weights")
    print(f"ADSS beats the forest in {(change['ADSS'] < 0).sum()} of {len(change)} splits")
    for name in ["ADSS", "ADSS, then select(25)"]:
        print(f"{name}, change in % over the first 20 splits: {cell(change[name][:20], digits=1)}")
    for name in methods[-2:]:
        print(f"{name}, mean correlation of test errors: {cell(wide['correlation'][name])}")
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    ax = figure.subplots()
    ax.boxplot(change[methods[1:]])
    ax.set_xticks(range(1, len(methods)), methods[1:], rotation=25, ha="right")
    ax.axhline(0, color="grey", linewidth=1)
    ax.set(ylabel="change in test RMSE, %", title="Against the whole forest, split by split")
    figure.savefig(folder / "paper-concrete.png", dpi=100)
