"""Rows on which libraries' rules for a split differ."""

from collections.abc import Sequence

import numpy as np

from weightkit._types import Array
from weightkit.adapters.splits import SplitTree, TreeFormat
from weightkit.trees.binning import is_single

# The rows are dense, so very wide ones are fewer.
_MOST_ROWS, _LEAST_ROWS, _MOST_CELLS = 600, 10, 4_000_000


def count_probes(n_features: int) -> int:
    return int(np.clip(_MOST_CELLS // max(n_features, 1), _LEAST_ROWS, _MOST_ROWS))


def edge_rows(
    trees: Sequence[SplitTree], features: Array, tree_format: TreeFormat, rng: np.random.Generator
) -> Array:
    """Real rows with half their values at or beside a threshold, missing, or an unseen category."""
    precision = np.float32 if is_single(features) else np.float64
    rows = features[rng.integers(len(features), size=count_probes(features.shape[1]))]
    columns = np.concatenate([tree.feature[tree.left >= 0] for tree in trees])
    thresholds = np.concatenate([tree.threshold[tree.left >= 0] for tree in trees])
    for column in np.unique(columns):
        if column in tree_format.categorical:
            values = np.array([-1.0])
        else:
            at = thresholds[(columns == column) & (np.abs(thresholds) < 1e38)]
            at = at.astype(precision)
            values = np.concatenate(
                [at, np.nextafter(at, at - np.inf), np.nextafter(at, at + np.inf)]
            )
        chance = rng.random(len(rows))
        if len(values):
            rows[chance < 0.5, column] = rng.choice(values, np.count_nonzero(chance < 0.5))
        if tree_format.takes_missing:
            rows[chance < 0.1, column] = np.nan
    return rows
