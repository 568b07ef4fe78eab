"""The streamed reduction of any number of rows to a members-by-members matrix."""

from dataclasses import dataclass

import numpy as np

from weightkit._types import Array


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
        n_outputs = predictions.shape[2]
        target = target.reshape(n_rows, n_outputs).T
        columns = np.empty((n_outputs, n_rows, n_members + 1))
        np.subtract(
            predictions.transpose(2, 0, 1), target[:, :, None], out=columns[:, :, :-1], dtype=float
        )
        columns[:, :, -1] = target
        cell_weight = np.ones((n_outputs, n_rows))
        if weight is not None:
            cell_weight *= weight.reshape(n_rows, -1).T
        total = cell_weight.sum(axis=1)
        mean = (cell_weight[:, None, :] @ columns)[:, 0] / np.where(total > 0, total, 1)[:, None]
        columns -= mean[:, None, :]
        if weight is not None:
            columns *= np.sqrt(cell_weight)[:, :, None]
        stacked = columns.reshape(-1, n_members + 1)
        return cls(n_rows, total, float((cell_weight**2).sum()), mean, stacked.T @ stacked)

    def __add__(self, other: "Moments") -> "Moments":
        # Chan, Golub and LeVeque's pairwise update.
        total = self.weight + other.weight
        share = other.weight / np.where(total > 0, total, 1)
        gap = other.mean - self.mean
        between = gap * np.sqrt(self.weight * share)[:, None]
        scatter = between.T @ between
        scatter += self.scatter
        scatter += other.scatter
        return Moments(
            self.n_rows + other.n_rows,
            total,
            self.squared_weight + other.squared_weight,
            self.mean + gap * share[:, None],
            scatter,
        )
