"""Extra rows that look like the given ones, for the original model to label.

A boosted model has fitted its training rows closely, so matching it there says little about the
space between them. Each new row mixes a real row with one of its near neighbours.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.neighbors import NearestNeighbors

from weightkit._types import Array

_NEIGHBOURS = 10
_JITTER = 0.5  # as a share of the gap to the neighbour
_MAX_CELLS = 20_000_000
# A column with fewer values than this may hold codes, which must not be blurred.
_LEAST_DISTINCT = 32


def mix_rows(X: Any, parents: Array, rng: np.random.Generator) -> Any | None:
    """A new row for each of the rows ``parents``, in the form of ``X``; None if there is no way."""
    shape: tuple[int, ...] = getattr(X, "shape", ())
    if len(shape) != 2 or shape[0] < 3 or max(len(parents), shape[0]) * shape[1] > _MAX_CELLS:
        return None
    if sparse.issparse(X):
        return type(X)(mix_rows(X.toarray(), parents, rng))
    if not isinstance(X, np.ndarray | pd.DataFrame):
        return None
    frame = pd.DataFrame(X)
    columns = [frame.iloc[:, position] for position in range(shape[1])]
    search = NearestNeighbors(n_neighbors=min(_NEIGHBOURS, shape[0] - 1), algorithm="brute")
    search.fit(np.column_stack([_standardised(column) for column in columns]))
    near = search.kneighbors(return_distance=False)
    partners = near[parents, rng.integers(near.shape[1], size=len(parents))]
    mixed = pd.concat([_mix(column, parents, partners, rng) for column in columns], axis=1)
    if isinstance(X, pd.DataFrame):
        return mixed.set_axis(X.columns, axis=1)
    return mixed.to_numpy(dtype=X.dtype)


def _standardised(column: pd.Series) -> Array:
    if column.dtype.kind in "fiub":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = pd.factorize(column.astype(str))[0].astype(float)
    known = np.isfinite(values)
    if not known.any() or not (spread := values[known].std()) > 0:
        return np.zeros(len(values))
    return np.where(known, (values - values[known].mean()) / spread, 0)


def _mix(column: pd.Series, parents: Array, partners: Array, rng: np.random.Generator) -> pd.Series:
    donors = np.where(rng.random(len(parents)) < 0.5, parents, partners)
    mixed = column.take(donors).reset_index(drop=True)
    noise = rng.normal(scale=_JITTER, size=len(parents))
    if not (isinstance(column.dtype, np.dtype) and column.dtype.kind == "f"):
        return mixed
    values = column.to_numpy()
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < _LEAST_DISTINCT or (distinct == np.round(distinct)).all():
        return mixed
    with np.errstate(invalid="ignore"):
        gap = np.nan_to_num(values[partners] - values[parents], posinf=0, neginf=0)
    return (mixed + gap * noise).clip(distinct[0], distinct[-1]).astype(column.dtype)
