"""Keeping a forest's range. A mean of leaves cannot leave it, but a sum of new trees can.

The extremes of a sum of trees are NP-hard to find, so they are searched for. Each row that is found
outside the range is pushed back in, by the method of multipliers, and what is left is shrunk away.
"""

from dataclasses import replace

import numpy as np

from weightkit._types import Array
from weightkit.compression.ensemble import Ensemble, Form, Task
from weightkit.compression.lessons import Lessons
from weightkit.compression.path import Point
from weightkit.compression.tree import BinnedTree

# Rounds that seek new rows outside the range, and then rounds that only settle those found.
_SEEKING_ROUNDS, _SETTLING_ROUNDS = 5, 3
_RESPLIT_IN_ROUND = 2
_FIRST_WEIGHT, _WEIGHT_GROWTH = 2.0, 1.5
# How far inside the range to aim, in standard deviations of the output.
_MARGIN = 0.02
_GENERATIONS, _SURVIVORS, _OFFSPRING = 2, 300, 8


def keep_range(point: Point, lessons: Lessons, output_range: tuple[Array, Array]) -> Point:
    limits = lessons.coding.encode(np.column_stack(output_range))
    inward = np.minimum(_MARGIN, np.ptp(limits, axis=1, keepdims=True) / 4) * [1, -1]
    low, high = np.hsplit(limits + inward, 2)
    form, trees, rng = point.form, point.trees, np.random.default_rng(0)
    task = lessons.task(point.settings, point.size, point.noise)
    bins = task.splitter.bins
    pressed, push = bins[:0], np.zeros((len(limits), 0))
    for count in range(_SEEKING_ROUNDS + _SETTLING_ROUNDS):
        if count < _SEEKING_ROUNDS:
            found = _extremes(form, trees, np.vstack([bins, pressed]), bins, rng)
            raw = form.raw(trees, found)
            outside = ((raw < limits[:, :1]) | (raw > limits[:, 1:])).any(axis=0)
            if not outside.any():
                break
            pressed = np.vstack([pressed, found[outside]])
            push = np.hstack([push, np.zeros((len(limits), outside.sum()))])
        shifted = form.raw(trees, pressed) + push
        active = ((shifted < low) | (shifted > high)).any(axis=0)
        goal = np.hstack([task.goal, np.clip(shifted, low, high) - push])
        weight = np.r_[task.weight, _FIRST_WEIGHT * _WEIGHT_GROWTH**count * active]
        splitter = task.splitter.on_rows(np.vstack([bins, pressed]))
        ensemble = Ensemble(form, Task(splitter, goal, weight, task.ridge), trees)
        ensemble.refit()
        if count == _RESPLIT_IN_ROUND:
            ensemble.revise(point.price / 2, point.size)
        ensemble.refit()
        trees, shifted = ensemble.trees, ensemble.raw[:, len(bins) :] + push
        push = (shifted - np.clip(shifted, low, high)) / _WEIGHT_GROWTH
    raw = form.raw(trees, bins)
    # A hair inside, so that rounding cannot take a floor of zero below it.
    return replace(point, trees=_squeezed(trees, raw, limits + 1e-4 * inward))


def _extremes(
    form: Form, trees: list[BinnedTree], starts: Array, donors: Array, rng: np.random.Generator
) -> Array:
    """Rows on which each output is least and greatest, bred by swapping in other rows' values."""
    found, raw = [], form.raw(trees, starts)
    for output in range(len(raw)):
        for sign in (1, -1):
            rows, scores = starts, sign * raw[output]
            for generation in range(_GENERATIONS + 1):
                fittest = np.argsort(scores, kind="stable")[:_SURVIVORS]
                rows, scores = rows[fittest], scores[fittest]
                if generation == _GENERATIONS:
                    break
                young = np.repeat(rows, _OFFSPRING, axis=0)
                swapped = rng.random(young.shape) < max(1 / young.shape[1], 0.1)
                young[swapped] = donors[rng.integers(len(donors), size=len(young))][swapped]
                young = young[swapped.any(axis=1)]
                rows, scores = (
                    np.vstack([rows, young]),
                    np.r_[scores, sign * form.raw(trees, young)[output]],
                )
            found.append(rows)
    return np.vstack(found)


def _squeezed(trees: list[BinnedTree], raw: Array, limits: Array) -> list[BinnedTree]:
    """Each output mapped linearly, so that the values ``raw`` lie within its limits."""
    low, high = np.minimum(raw.min(axis=1), limits[:, 0]), np.maximum(raw.max(axis=1), limits[:, 1])
    scale = np.divide(np.ptp(limits, axis=1), high - low, out=np.ones(len(raw)), where=high > low)
    shift = limits[:, 0] - scale * low
    n_rounds = sum(tree.output == 0 for tree in trees)
    return [
        tree.with_values(tree.values * scale[tree.outputs] + shift[tree.outputs] / n_rounds)
        for tree in trees
    ]
