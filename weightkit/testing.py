"""Conformance checks for plugin authors. Call them from your own tests.

Each raises ``AssertionError`` at the first broken promise, with a message that names it.
"""

import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import Parameter, signature
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

import weightkit
from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.adapters.discovery import adapt
from weightkit.adapters.trees import Tree, TreeAdapter
from weightkit.errors import ConvergenceWarning
from weightkit.inputs.rows import count_rows, take_rows
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.registry import make_weighter

__all__ = ["check_adapter", "check_weighter"]

# Relative to the largest prediction. It allows for libraries that add up in float32.
_TOLERANCE = 2e-5


def check_adapter(model: Any, X: Any, y: Any = None) -> None:
    """Check that an adapter tells the truth about a model, and rebuilds it correctly.

    Parameters
    ----------
    model : fitted ensemble, or an Adapter
        A model's adapter is found as :func:`weightkit.adapt` finds it.
    X : table of shape (n_samples, n_features)
        Rows as the model takes them. A few hundred are enough.
    y : array of shape (n_samples[, n_outputs]), optional
        Labels for a trial run of :func:`weightkit.prune`.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> X, y = make_regression(100, 4, random_state=0)
    >>> check_adapter(RandomForestRegressor(8, random_state=0).fit(X, y), X, y)
    """
    adapter, rng = adapt(model), np.random.default_rng(0)
    name = type(adapter).__name__
    with _promise(name, "describe its members"):
        _check_description(adapter)
    with _promise(name, "reproduce the model's predictions"):
        original = np.array(adapter.predict(adapter.model, X))
        members = _check_members(adapter, X)
        _require_close(_combine(adapter, members, adapter.weights, adapter.intercept), original)
    if isinstance(adapter, TreeAdapter):
        with _promise(name, "describe its trees"):
            _check_trees(adapter, X, members)
    for rebuilt, expected in _rebuilds(adapter, X, members, rng):
        with _promise(name, "leave the model unchanged"):
            _require_close(adapter.predict(adapter.model, X), original)
        with _promise(name, "rebuild a model that predicts the weighted sum"):
            _require_close(adapter.predict(rebuilt, X), expected)
    with _promise(name, "survive pickling, and so must the models it rebuilds"):
        _require_close(_pickled(adapter).member_predictions(X), members)
        _require_close(adapter.predict(_pickled(rebuilt), X), expected)
    with _promise(name, "claim to know the rows seen in training only when it does"):
        _check_seen_rows(adapter, X, rng)
    with _promise(name, "work with prune"), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        budget = max(adapter.n_members // 2, 1)
        weightkit.prune(adapter, X, y, max_members=budget, random_state=0)


def _check_description(adapter: Adapter) -> None:
    count = adapter.n_members
    _require(count >= 1, "n_members is not positive")
    _require(adapter.kind in ("mean", "sum"), f"kind is {adapter.kind!r}")
    for name in ("weights", "member_costs"):
        _require(np.shape(getattr(adapter, name)) == (count,), f"{name} is not one for each member")
    _require(len(set(adapter.member_names)) == count, "member_names are not one for each member")
    _require(np.all(np.asarray(adapter.member_costs) > 0), "member_costs are not all positive")
    if adapter.kind == "mean":
        _require(np.isclose(np.sum(adapter.weights), 1), "the weights of a mean do not sum to 1")
    if adapter.task == "classification":
        _require(adapter.classes is not None, "the task is classification, but classes is None")
    if adapter.task == "quantile":
        _require(adapter.quantiles is not None, "the task is quantile, but quantiles is None")


def _check_members(adapter: Adapter, X: Any) -> Array:
    members = np.array(adapter.member_predictions(X))
    shape = (count_rows(X), adapter.n_members)
    _require(
        members.shape[:2] == shape and members.ndim <= 3,
        f"member_predictions has shape {members.shape}, not {shape} with an optional output axis",
    )
    _require(np.isfinite(members).all(), "member_predictions holds NaN or infinity")
    for rows in (slice(0, 1), slice(len(members) // 2, None)):
        part = adapter.member_predictions(take_rows(X, rows))
        _require_close(part, members[rows], "member_predictions for some of the rows")
    return members


def _check_trees(adapter: TreeAdapter, X: Any, members: Array) -> None:
    trees, leaves = adapter.trees, adapter.leaf_indices(X)
    owners = [tree.member for tree in trees]
    _require(owners == sorted(owners), "trees is not ordered by member")
    _require(set(owners) == set(range(adapter.n_members)), "some member has no tree")
    _require(leaves.shape == (len(members), len(trees)), f"leaf_indices has shape {leaves.shape}")
    _require(leaves.dtype.kind in "iu", "leaf_indices does not hold integers")
    for index, tree in enumerate(trees):
        _require(_is_tree(tree), f"the parents of tree {index} do not form a tree")
        is_leaf = ~np.isin(np.arange(len(tree.parents)), tree.parents)
        _require(is_leaf[leaves[:, index]].all(), f"rows land on inner nodes of tree {index}")
    _require_close(TreeAdapter.member_predictions(adapter, X), members, "the leaves' values")


def _is_tree(tree: Tree) -> bool:
    parents = np.asarray(tree.parents)
    if len(parents) != len(tree.values) or np.count_nonzero(parents < 0) != 1:
        return False
    ancestors = np.where(parents < 0, np.arange(len(parents)), parents)
    for _ in range(len(parents).bit_length()):
        ancestors = ancestors[ancestors]
    return bool((parents[ancestors] < 0).all())


def _rebuilds(
    adapter: Adapter, X: Any, members: Array, rng: np.random.Generator
) -> Iterator[tuple[Any, Array]]:
    """Rebuilt models with the predictions they owe: the whole, one member, then a random half."""
    name, count = type(adapter).__name__, adapter.n_members
    plans = [(np.arange(count), np.asarray(adapter.weights), adapter.intercept)]
    for size in (1, (count + 1) // 2):
        weights, intercept = rng.dirichlet(np.ones(size)), adapter.intercept
        if not adapter.simplex_only:
            weights *= rng.uniform(0.5, 1) * (size if adapter.kind == "sum" else 1)
            intercept = intercept + members.std() * rng.normal(size=members.shape[2:] or None)
        # From the end, so that dropping the first member is always tried.
        kept = np.sort(count - 1 - rng.choice(max(count - 1, 1), size, replace=False))
        plans.append((kept, weights, intercept))
    for kept, weights, intercept in plans:
        with _promise(name, "rebuild a model of the class that it was given"):
            rebuilt = adapter.rebuild(kept.copy(), weights.copy(), intercept)
            _require(type(rebuilt) is type(adapter.model), f"got {type(rebuilt).__name__}")
        yield rebuilt, _combine(adapter, members[:, kept], weights, intercept)
    if isinstance(adapter, TreeAdapter) and not adapter.simplex_only:
        with _promise(name, "rebuild a model from new leaves"):
            refitted = _with_random_leaves(adapter, X, kept, members, rng)
        yield refitted


def _with_random_leaves(
    adapter: TreeAdapter, X: Any, kept: Array, members: Array, rng: np.random.Generator
) -> tuple[Any, Array]:
    raw = np.zeros((len(members), adapter.n_outputs)) + adapter.intercept
    values = []
    for tree, landed in zip(adapter.trees, adapter.leaf_indices(X).T, strict=True):
        if tree.member in kept:
            values.append(rng.normal(size=tree.values.shape) * members.std() / len(kept))
            raw[:, tree.output if tree.values.ndim == 1 else slice(None)] += values[-1][landed]
    expected = adapter.inverse_link(raw.reshape(len(raw), *members.shape[2:]))
    return adapter.rebuild_leaves(kept, values, adapter.intercept), expected


def _check_seen_rows(adapter: Adapter, X: Any, rng: np.random.Generator) -> None:
    rows = np.arange(count_rows(X))
    seen = adapter.seen_rows(X, rows[::2])
    if seen is None:
        return
    shape = (len(rows[::2]), adapter.n_members)
    _require(seen.shape == shape and seen.dtype == bool, f"seen_rows is not booleans of {shape}")
    order = rng.permutation(rows)
    shuffled = adapter.seen_rows(take_rows(X, order), np.argsort(order)[::2])
    _require(shuffled is None or np.array_equal(shuffled, seen), "it is misled by shuffled rows")


def _combine(adapter: Adapter, members: Array, weights: Array, intercept: float | Array) -> Array:
    return adapter.inverse_link(intercept + np.einsum("nk...,k->n...", members, weights))


def check_weighter(weighter: Weighter | type[Weighter] | str) -> None:
    """Check that a weighter is a sound estimator, and gives valid weights on awkward data too.

    It does not judge how good the weights are.

    Parameters
    ----------
    weighter : Weighter, its class or its registered name
        An instance is left unfitted.

    Examples
    --------
    >>> check_weighter("greedy")
    """
    given: Any = weighter() if isinstance(weighter, type) else weighter
    name = given if isinstance(given, str) else type(given).__name__
    rng = np.random.default_rng(0)
    y = rng.normal(size=60)
    P = y[:, None] + rng.normal(size=(60, 6)) * np.linspace(0.3, 2, 6)
    with _promise(name, "be a Weighter that can be cloned, with keyword-only parameters"):
        template = make_weighter(given, random_state=0)
        kinds = {parameter.kind for parameter in signature(type(template)).parameters.values()}
        _require(kinds <= {Parameter.KEYWORD_ONLY}, "a parameter can be given by position")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        with _promise(name, "fit without changing its parameters or its input"):
            fitted = _fit(template, P, y)
        with _promise(name, "give the same weights for the same data and random_state"):
            again = clone(template).fit(P[:30, ::-1], y[:30]).fit(P, y)
            _require_close(again.weights_, fitted.weights_, "the weights")
        with _promise(name, "survive pickling"):
            _require_close(_pickled(fitted).predict(P), fitted.predict(P))
        with _promise(name, "select and summarise its members"):
            _check_selection(template, P, y)
        for case, arguments in _awkward_data(P, y, rng).items():
            with _promise(name, f"work with {case}"):
                _fit(template, *arguments)


def _fit(template: Weighter, P: Array, y: Array, sample_weight: Array | None = None) -> Weighter:
    fitted: Weighter = clone(template)
    data, settings = joblib.hash((P, y, sample_weight)), joblib.hash(_settings(fitted))
    _require(fitted.fit(P, y, sample_weight=sample_weight) is fitted, "fit does not return self")
    _require(joblib.hash((P, y, sample_weight)) == data, "fit changed the caller's arrays")
    _require(joblib.hash(_settings(fitted)) == settings, "fit changed a parameter")
    _check_weights(fitted, fitted.weights_, P.shape[1])
    expected = np.einsum("nk...,k->n...", P, fitted.weights_) + fitted.intercept_
    _require_close(fitted.predict(P), expected)
    return fitted


def _settings(weighter: Weighter) -> dict[str, str]:
    return {name: repr(value) for name, value in weighter.get_params().items()}


def _check_weights(weighter: Weighter, weights: Array, count: int) -> None:
    _require(weights.shape == (count,), f"there are {weights.shape} weights for {count} members")
    _require(np.all(np.isfinite(weights) & (weights >= 0)), "a weight is negative or not finite")
    _require(not weighter.simplex or np.isclose(weights.sum(), 1), "the weights do not sum to 1")


def _check_selection(template: Weighter, P: Array, y: Array) -> None:
    table = pd.DataFrame(P).add_prefix("member ")
    fitted = clone(template).fit(table, y)
    _require(list(fitted.summary().index) == list(table.columns), "summary loses the names")
    _require_close(fitted.predict(table.iloc[:, ::-1]), fitted.predict(table))
    for size in (1, 3):
        selected = fitted.select(size)
        _check_weights(fitted, selected, P.shape[1])
        _require(np.count_nonzero(selected) <= size, f"select({size}) keeps too many members")


def _awkward_data(P: Array, y: Array, rng: np.random.Generator) -> dict[str, tuple[Array, ...]]:
    return {
        "sample weights, some of them zero": (P, y, rng.integers(0, 3, len(y)).astype(float)),
        "several outputs": (np.stack([P, P**2], axis=2), np.column_stack([y, y**2])),
        "one member": (P[:, :1], y),
        "more members than rows": (y[:8, None] + rng.normal(size=(8, 12)), y[:8]),
        "duplicate members": (P[:, [0, 0, 1, 1]], y),
        "a constant member": (np.column_stack([P, np.ones(len(y))]), y),
        "a member that fits perfectly": (np.column_stack([P, y]), y),
        "integers": ((10 * P).astype(int), (10 * y).astype(int)),
        "values near 1e9": (1e9 * P, 1e9 * y),
        "values near 1e-9": (1e-9 * P, 1e-9 * y),
    }


@contextmanager
def _promise(who: str, what: str) -> Iterator[None]:
    """Report whatever goes wrong inside as a failure to keep this promise."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, AssertionError) else repr(error)
        raise AssertionError(f"{who} must {what}: {cause}") from error


def _require(holds: Any, problem: str) -> None:
    # Not an assert statement, which python -O would skip.
    if not holds:
        raise AssertionError(problem)


def _require_close(actual: Any, expected: Array, what: str = "the predictions") -> None:
    shape = np.shape(actual)
    _require(shape == expected.shape, f"{what} have shape {shape}, not {expected.shape}")
    error = np.abs(actual - expected).max()
    _require(error <= _TOLERANCE * np.abs(expected).max(), f"{what} are off by {error:.3g}")


def _pickled(thing: Any) -> Any:
    return pickle.loads(pickle.dumps(thing))
