"""A stranger's plugin, written for the first release with its documented names alone.

It must keep working as it is: mend weightkit, not this file.
"""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

import weightkit as wk
from weightkit import cli


@dataclass
class Lines:
    """A weighted mean of linear models."""

    slopes: np.ndarray
    shares: np.ndarray

    def predict(self, X):
        return np.asarray(X) @ self.slopes.T @ self.shares


class LinesAdapter(wk.Adapter):
    simplex_only = True

    @property
    def n_members(self):
        return len(self.model.shares)

    @property
    def weights(self):
        return self.model.shares

    def member_predictions(self, X):
        return np.asarray(X) @ self.model.slopes.T

    def rebuild(self, kept, weights, intercept):
        return Lines(self.model.slopes[kept], np.array(weights))

    def save(self, model, path, file_format):
        if file_format != "lines":
            raise ValueError(f"Lines cannot be saved as {file_format!r}.")
        path.write_text(json.dumps([model.slopes.tolist(), model.shares.tolist()]))


class Stumps(BaseEstimator):
    """Boosted stumps with random splits. Its state is plain arrays, so its pickles are portable."""

    def __init__(self, n_stumps=24, random_state=None):
        self.n_stumps = n_stumps
        self.random_state = random_state

    def fit(self, X, y):
        rng = np.random.default_rng(self.random_state)
        self.n_features_in_ = X.shape[1]
        self.columns_ = rng.integers(X.shape[1], size=self.n_stumps)
        self.cuts_ = np.quantile(X, 0.5, axis=0)[self.columns_] + rng.normal(0, 0.5, self.n_stumps)
        self.base_, self.leaves_ = 0.0, np.zeros((self.n_stumps, 2))
        for stump, side in enumerate(self.sides(X).T):
            missed = y - self.from_raw(self.raw(X))
            self.leaves_[stump] = np.bincount(side, missed, 2) / (np.bincount(side, None, 2) + 1)
        return self

    def sides(self, X):
        return (np.asarray(X)[:, self.columns_] > self.cuts_).astype(int)

    def raw(self, X):
        return self.base_ + self.leaves_[np.arange(len(self.cuts_)), self.sides(X)].sum(axis=1)


class StumpsRegressor(RegressorMixin, Stumps):
    def from_raw(self, raw):
        return raw

    def predict(self, X):
        return self.raw(X)


class StumpsClassifier(ClassifierMixin, Stumps):
    classes_ = np.array([0, 1])

    def from_raw(self, raw):
        return 1 / (1 + np.exp(-raw))

    def predict_proba(self, X):
        return self.from_raw(np.outer(self.raw(X), [-1, 1]))

    def predict(self, X):
        return (self.raw(X) > 0).astype(int)


class StumpsAdapter(wk.TreeAdapter):
    kind = "sum"

    @property
    def link(self):
        return "identity" if self.classes is None else "logit"

    @property
    def n_members(self):
        return len(self.model.cuts_)

    @property
    def intercept(self):
        return self.model.base_

    @cached_property
    def trees(self):
        parents = np.array([-1, 0, 0])
        leaves = enumerate(self.model.leaves_)
        return [wk.Tree(member, np.array([0, *values]), parents) for member, values in leaves]

    def leaf_indices(self, X):
        return 1 + self.model.sides(X)

    def rebuild_leaves(self, kept, values, intercept):
        old, new = self.model, type(self.model)(len(kept))
        new.n_features_in_ = old.n_features_in_
        new.columns_, new.cuts_ = old.columns_[kept], old.cuts_[kept]
        new.base_, new.leaves_ = float(intercept), np.array(values)[:, 1:]
        return new


class BestFew(wk.Weighter):
    def __init__(self, *, count=3):
        self.count = count

    def solve(self, problem):
        best = np.argsort(problem.gram.diagonal())[: self.count]
        return np.bincount(best, minlength=problem.n_members) / len(best)


class BestScaled(wk.Weighter):
    """One member at its least-squares scale. It keeps its problem, so that is pickled with it."""

    simplex = False

    def solve(self, problem):
        self.problem_ = problem
        scatter, cross, _ = problem.normal_equations()
        slopes = np.maximum(cross, 0) / np.maximum(scatter.diagonal(), 1e-300)
        return slopes * (np.arange(problem.n_members) == np.argmax(slopes * cross))


def mean(args):
    table = cli.read_table(args.table, args, expected=args.columns)
    cli.print_json({name: table.numbers(table.match(name)).mean() for name in args.columns})


class Plugin:
    @wk.hookimpl
    def weightkit_adapter(self, model):
        if isinstance(model, Lines):
            return LinesAdapter(model)
        return StumpsAdapter(model) if isinstance(model, Stumps) else None

    @wk.hookimpl
    def weightkit_weighters(self):
        return {"best-few": BestFew}

    @wk.hookimpl
    def weightkit_load_model(self, path):
        if path.suffix != ".lines":
            return None
        return Lines(*map(np.array, json.loads(path.read_text())))

    @wk.hookimpl
    def weightkit_commands(self, subparsers):
        parser = subparsers.add_parser("mean", help="average some columns")
        parser.add_argument("table")
        parser.add_argument("columns", type=cli.comma_list)
        cli.add_table_options(parser)
        cli.add_run_options(parser)
        parser.set_defaults(run=mean)
