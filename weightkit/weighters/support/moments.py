"""The streamed reduction of any number of rows to a members-by-members matrix."""

from dataclasses import dataclass, replace

import numpy as np

from weightkit._types import Array

# Rows of the scatter matrix that are updated at a time, so that no third matrix is ever held.
_BAND = 256


@dataclass(frozen=True)
class Moments:
    """Weighted means and centred cross-products of the columns ``[P - y, y]``.

    Errors rather than predictions, and centred rather than raw, so that a large common offset
    costs no precision. The moments of two blocks of rows add up with ``+``.
    """

    n_rows: int
    weight: Array  # (n_outputs,): total weight of the rows
    squared_weight: float  # summed over rows and outputs, for the effective number of rows
    mean: Array  # (n_outputs, n_members + 1)
    scatter: Array  # (n_members + 1, n_members + 1), summed over outputs

    @classmethod
    def of(cls, predictions: Array, target: Array, weight: Array | None = None) -> "Moments":
        """Reduce one block. ``weight`` is per row, or per row and output."""
        n_rows, n_members = predictions.shape[:2]
        predictions = predictions.reshape(n_rows, n_members, -1)
        target = target.reshape(n_rows, -1)
        n_outputs = target.shape[1]
        # Keep the input's memory order where we can: transposing costs as much as the product.
        by_row = n_outputs == 1 and predictions.strides[0] > predictions.strides[1]
        stacked = np.empty((n_members + 1, target.size), order="F" if by_row else "C")
        columns = stacked.reshape(n_members + 1, n_rows, n_outputs)
        np.subtract(predictions.transpose(1, 0, 2), target, out=columns[:-1], dtype=float)
        columns[-1] = target
        value_weight = np.ones(target.shape)
        if weight is not None:
            value_weight *= weight.reshape(n_rows, -1)
        total = value_weight.sum(axis=0)
        share = value_weight / np.where(total > 0, total, 1)
        mean = stacked @ share if n_outputs == 1 else np.einsum("knc,nc->kc", columns, share)
        columns -= mean[:, None, :]
        if weight is not None:
            columns *= np.sqrt(value_weight)
        return cls(n_rows, total, float((value_weight**2).sum()), mean.T, stacked @ stacked.T)

    def __add__(self, other: "Moments") -> "Moments":
        return self.add_into(replace(other, scatter=other.scatter.copy()))

    def add_into(self, other: "Moments") -> "Moments":
        """``self + other``, in the memory of ``other``, which must not be used again."""
        # Chan, Golub and LeVeque's pairwise update.
        total = self.weight + other.weight
        share = other.weight / np.where(total > 0, total, 1)
        gap = other.mean - self.mean
        between = gap * np.sqrt(self.weight * share)[:, None]
        scatter = other.scatter
        for start in range(0, len(scatter), _BAND):
            band = slice(start, start + _BAND)
            scatter[band] += between[:, band].T @ between + self.scatter[band]
        return Moments(
            self.n_rows + other.n_rows,
            total,
            self.squared_weight + other.squared_weight,
            self.mean + gap * share[:, None],
            scatter,
        )

    def toward(self, weights: Array, intercept: float | Array) -> "Moments":
        """The moments with ``P @ weights + intercept`` in place of the target."""
        # The new target less the old is a combination of the columns; each column moves by it.
        combination = np.append(weights, weights.sum() - 1)
        sign = np.append(-np.ones(len(weights)), 1)
        overlap = self.scatter @ combination
        half = np.outer(overlap + sign * (combination @ overlap) / 2, sign)
        mean = self.mean + np.outer(self.mean @ combination + intercept, sign)
        return replace(self, mean=mean, scatter=self.scatter + half + half.T)

    def rescaled(self, scale: Array, bias: Array) -> "Moments":
        """The moments with each member times ``scale``, shifted to the mean error ``bias``."""
        # scale * (error + y) - y = scale * error + (scale - 1) * y
        error_factor, target_factor = np.append(scale, 1), np.append(scale - 1, 0)
        scatter = self.scatter * error_factor + np.outer(self.scatter[:, -1], target_factor)
        scatter = scatter * error_factor[:, None] + np.outer(target_factor, scatter[-1])
        mean = self.mean.copy()
        mean[:, :-1] = bias[:, None]
        return replace(self, mean=mean, scatter=scatter)

    @property
    def member_means(self) -> Array:
        """Shape ``(n_outputs, n_members)``."""
        return np.asarray(self.mean[:, :-1] + self.mean[:, -1:])

    def intercept_for(self, weights: Array) -> Array:
        """Per output, the intercept that leaves ``weights`` with no mean error."""
        return np.asarray(self.mean[:, -1] * (1 - weights.sum()) - self.mean[:, :-1] @ weights)
