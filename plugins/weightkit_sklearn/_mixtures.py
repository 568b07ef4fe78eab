"""Unequal weights in a forest classifier, which can only average its trees equally.

Weights fold into the leaves, but ONNX, treelite and SHAP divide each leaf by its sum, which takes
them out again. So each tree also gets a constant that brings its leaves' sums back to 1. The
constants cancel across the trees. A single tree's leaves may then lie outside [0, 1].
"""

from collections.abc import Sequence

import numpy as np

from weightkit_sklearn._base import Array

_ROUNDING = 1e-9


def fold_weights(weighted: Sequence[Array], is_leaf: Sequence[Array]) -> list[Array]:
    """Values to store, whose plain mean is the sum of the ``weighted`` probabilities."""
    n_trees, n_classes = len(weighted), weighted[0].shape[1]
    stored = [values * n_trees for values in weighted]
    sums = np.array(
        [values[leaves.argmax()].sum() for values, leaves in zip(stored, is_leaf, strict=True)]
    )
    if np.ptp(sums) < _ROUNDING:
        return [without_rounding_excess(values) for values in stored]
    # With two classes ONNX stores only the second, and misreads it if it is ever negative.
    direction = np.array([1.0, 0.0]) if n_classes == 2 else np.full(n_classes, 1 / n_classes)
    # The constants cancel only to rounding, so the mean is kept this far inside [0, 1].
    margin = 4 * (n_trees + 4) * np.finfo(float).eps
    return [
        (values + (sums.mean() - total) * direction) * (1 - n_classes * margin) + margin
        for values, total in zip(stored, sums, strict=True)
    ]


def unfold_weights(stored: Sequence[Array], is_leaf: Sequence[Array]) -> tuple[list[Array], Array]:
    """Trees of probabilities, and their weights, that predict the plain mean of ``stored``."""
    leaves = [values[mask] for values, mask in zip(stored, is_leaf, strict=True)]
    lowest = np.array([values.min(axis=0) for values in leaves])
    sums = np.array([values[0].sum() for values in leaves])
    if lowest.min() >= 0 and np.abs(sums - 1).max() < _ROUNDING:
        return list(stored), np.full(len(stored), 1 / len(stored))
    # Each tree gives up its lowest value for each class, and all share those equally.
    shifts = np.maximum(lowest.mean(axis=0), np.finfo(float).eps) - lowest
    sums += shifts.sum(axis=1)
    shifted = [np.maximum(values + shift, 0) for values, shift in zip(stored, shifts, strict=True)]
    totals = [
        np.maximum(values.sum(axis=1, keepdims=True), np.finfo(float).tiny) for values in shifted
    ]
    return list(map(np.divide, shifted, totals)), np.maximum(sums, 0) / len(stored)


def without_rounding_excess(probabilities: Array) -> Array:
    """scikit-learn's metrics refuse a probability that is outside [0, 1] by any amount."""
    clipped = np.clip(probabilities, 0, 1)
    return np.where(np.abs(clipped - probabilities) < _ROUNDING, clipped, probabilities)
