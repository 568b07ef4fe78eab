"""Features as small whole numbers, so that every split of a feature is tried in one pass."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from weightkit._types import Array

N_CODES = 256  # a bin is a byte
_MAX_VALUE_BINS = 250
# Outermost thresholds, in single and in double precision. They set infinities apart, and a split at
# one of them otherwise only asks whether a value is missing.
_FAR, _FARTHEST = float(np.float32(1e38)), 1e300


@dataclass(frozen=True)
class Binning:
    """How each feature is binned. Its last bin holds missing values, and rare or new categories.

    Attributes
    ----------
    edges : list of ndarray
        For a numeric feature, its ascending thresholds: bin ``i`` ends at ``edges[i]``, inclusive.
        The first and the last lie far out. For a categorical one, the ascending codes that have a
        bin each.
    categorical : ndarray of bool
    """

    edges: Sequence[Array]
    categorical: Array

    @classmethod
    def fit(
        cls, features: Array, thresholds: Sequence[Array | None], categorical: Collection[int]
    ) -> "Binning":
        """Bins that part the rows of ``features`` only where one of ``thresholds`` parts them.

        Where a feature has None for its thresholds, any two of its values may be parted.
        """
        is_category = np.isin(np.arange(features.shape[1]), list(categorical))
        edges = [
            _common_codes(column) if is_category[index] else _edges(column, thresholds[index])
            for index, column in enumerate(features.T)
        ]
        return cls(edges, is_category)

    @cached_property
    def n_bins(self) -> Array:
        """For each feature, with its last bin."""
        n_edges = np.array([len(edges) for edges in self.edges], int)
        return np.asarray(np.where(self.categorical, n_edges + 1, n_edges + 2))

    def transform(self, features: Array) -> Array:
        bins = np.empty(features.shape, np.uint8)
        for index, edges in enumerate(self.edges):
            column = np.ascontiguousarray(features[:, index])
            found = np.searchsorted(edges, column)
            if self.categorical[index]:
                known = np.append(edges, np.nan)[found] == column
            else:
                known = ~np.isnan(column)
            bins[:, index] = np.where(known, found, self.n_bins[index] - 1)
        return bins


def _common_codes(column: Array) -> Array:
    codes, counts = np.unique(column[column >= 0], return_counts=True)
    return np.sort(codes[np.argsort(-counts, kind="stable")[:_MAX_VALUE_BINS]]).astype(float)


def _edges(column: Array, thresholds: Array | None) -> Array:
    values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    thresholds = values if thresholds is None else thresholds
    # Gap i lies between values[i] and values[i + 1].
    gaps = np.unique(np.searchsorted(values, thresholds, side="right") - 1)
    gaps = gaps[(gaps >= 0) & (gaps < len(values) - 1)]
    if len(gaps) >= _MAX_VALUE_BINS:
        # Half by rows and half by thresholds, which a model crowds where its output moves most.
        rank = np.cumsum(counts)[gaps] / counts.sum()
        rank += np.searchsorted(np.sort(thresholds), values[gaps + 1]) / len(thresholds)
        wanted = np.linspace(rank[0], rank[-1], _MAX_VALUE_BINS - 1)
        gaps = gaps[np.unique(np.searchsorted(rank, wanted))]
    single = is_single(values)
    far = _FAR if single or np.abs(values).max() < _FAR else _FARTHEST
    inner = _between(values[gaps].astype(float), values[gaps + 1].astype(float), single)
    return np.union1d(inner, [-far, far])


def is_single(values: Array) -> bool:
    """Whether single precision holds every value exactly."""
    with np.errstate(over="ignore"):
        return np.array_equal(values, values.astype(np.float32), equal_nan=True)


def _between(low: Array, high: Array, single: bool) -> Array:
    """A number with few binary digits near the middle of each gap.

    There it survives each library's rounding and its choice of ``<`` or ``<=``, and is short in a
    text file.
    """
    step = 2.0 ** np.floor(np.log2(high / 2 - low / 2 + np.finfo(float).tiny))
    with np.errstate(over="ignore", invalid="ignore"):
        middle = np.round((low / 2 + high / 2) / step) * step
        if single:
            middle = middle.astype(np.float32).astype(float)
    return np.where((low <= middle) & (middle < high), middle, low)
