"""Noticing that a model was trained on the rows that are meant to be held out from it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.stats import chi2

from weightkit._types import Array
from weightkit.adapters.collection import CollectionAdapter
from weightkit.adapters.discovery import adapt
from weightkit.adapters.trees import TreeAdapter
from weightkit.errors import UnsupportedModelError
from weightkit.inputs.rows import count_rows
from weightkit.judging.batch import Batch

# About how often fresh rows would show each sign by chance, for one member.
_FALSE_ALARMS = 1e-6
# Below this many rows that are hard for the others, a flawless member may just be the best one.
_LEAST_HARD_ROWS = 20
_TREES_TRIED = 3


def members_that_saw(adapter: CollectionAdapter, batch: Batch, predictions: Array) -> list[Any]:
    """The names of the members that plainly were trained on ``batch``, which has labels.

    ``predictions`` are the members' on it. A member that is not named may still have seen it.
    """
    assert batch.y is not None
    if adapter.classes is None:
        errors = predictions - batch.y[:, None]
        signs = _is_flawless(np.abs(errors) <= 1e-6 * batch.y.std()) | _errors_cancel(errors)
    else:
        chances = predictions[np.arange(len(batch)), :, batch.y]
        signs = _is_flawless(chances > 1 - 1e-9)
    members = zip(adapter.member_names, adapter.members, signs, strict=True)
    return [name for name, member, sign in members if sign or _knows_rows(member, batch.X)]


def _is_flawless(is_exact: Array) -> Array:
    """Which members give every label exactly, while the typical other one often does not."""
    misses = (~is_exact).sum(axis=0)
    others = misses[misses > 0]
    is_hard = len(others) > 0 and np.median(others) >= _LEAST_HARD_ROWS
    return np.asarray((misses == 0) & is_hard)


def _errors_cancel(errors: Array) -> Array:
    """Least squares leaves errors with a mean of exactly 0, which fresh rows all but never have."""
    chance_mean = errors.std(axis=0) / np.sqrt(len(errors))
    return np.asarray(np.abs(errors.mean(axis=0)) < _FALSE_ALARMS * chance_mean)


def _knows_rows(member: Any, X: Any) -> bool:
    try:
        adapter = adapt(member)
    except UnsupportedModelError:
        return False
    if adapter.seen_rows(X, np.array([0])) is not None:
        return True
    return any(fit < _FALSE_ALARMS for fit in _leaf_count_fits(adapter, X))


def _leaf_count_fits(adapter: Any, X: Any) -> Iterator[float]:
    """For the first trees, the chance that fresh rows would match the leaves' counts this well.

    Fresh rows fall into a tree's leaves in about the training rows' proportions, but with sampling
    error. Rows that hold most of the training set fall in them too exactly.
    """
    if not isinstance(adapter, TreeAdapter) or count_rows(X) < _LEAST_HARD_ROWS:
        return
    with suppress(NotImplementedError):
        trees = (adapter.split_trees or ())[:_TREES_TRIED]
        for tree, landed in zip(trees, np.asarray(adapter.leaf_indices(X)).T, strict=False):
            if tree.cover is None:
                return
            leaves = (tree.left < 0) & (tree.cover > 0)
            counts = np.bincount(landed, minlength=len(leaves))[leaves]
            expected = tree.cover[leaves] * (len(landed) / tree.cover[leaves].sum())
            statistic = ((counts - expected) ** 2 / expected).sum()
            # Counts are whole numbers, so in a tree of few leaves even a perfect match is no proof.
            least = (0.25 / expected).sum() / 3
            if leaves.sum() > 1:
                yield float(chi2.cdf(max(statistic, least), leaves.sum() - 1))
