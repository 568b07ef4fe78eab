"""Predictions whose level dwarfs their spread, which single precision can hardly hold.

XGBoost adds each leaf to a running total in single precision. Near a million that total moves in
steps of 1/16, so a smaller leaf has no effect. Training then repeats it, round after round, and
the exact sum of the stored leaves ends far from what the model predicts.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import weightkit as wk
from weightkit_xgboost._document import Array

# The rounding of the total matters once its step is this share of the widest tree's range.
_NOTICEABLE = 1e-4


def as_added(trees: Sequence[wk.Tree], intercept: Array) -> list[wk.Tree] | None:
    """``trees`` with their leaves as the running total rounds them; None if that hardly matters."""
    leaves = [tree.values[_is_leaf(tree.parents)] for tree in trees]
    level, steps = np.array(intercept, dtype=float), []
    for tree, values in zip(trees, leaves, strict=True):
        outputs = tree.output if values.ndim == 1 else slice(None)
        level[outputs] += values.mean(axis=0)
        steps.append(np.spacing(np.abs(level[outputs]).astype(np.float32)).astype(float))
    widest = max(np.ptp(values, axis=0).max() for values in leaves)
    if np.spacing(np.float32(np.abs(level).max())) <= _NOTICEABLE * widest or not widest:
        return None
    return [
        replace(tree, values=np.round(tree.values / step) * step)
        for tree, step in zip(trees, steps, strict=True)
    ]


def with_level_last(trees: Sequence[wk.Tree], intercept: Array) -> list[Array]:
    """Leaves with the same sum, intercept included, that stay near 0 until each output's last tree.

    The total is then rounded coarsely once, and not at every tree.
    """
    level, values, last = np.array(intercept, dtype=float), [], {}
    for index, tree in enumerate(trees):
        outputs = tree.output if tree.values.ndim == 1 else slice(None)
        middle = tree.values[_is_leaf(tree.parents)].mean(axis=0)
        level[outputs] += middle
        values.append(tree.values - middle)
        last[tree.output] = index, outputs
    for index, outputs in last.values():
        values[index] += level[outputs]
    return values


def _is_leaf(parents: Array) -> Array:
    is_leaf = np.ones(len(parents), bool)
    is_leaf[parents[parents >= 0]] = False
    return is_leaf
