"""What the members say on a set of rows, asked of the model once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.adapters.trees import TreeAdapter, predictions_at
from weightkit.errors import AdapterError
from weightkit.inputs.rows import count_rows, row_blocks, take_rows
from weightkit.pruning.candidate import Candidate, trees_of


@dataclass(frozen=True)
class MemberTable:
    """For trees, ``cells`` holds leaves, ``(n_trees, n_rows)``, at a quarter of the memory or less.

    For other models it holds the predictions, ``(n_members, n_rows[, n_outputs])``.
    """

    adapter: Adapter
    cells: Array

    @classmethod
    def of(cls, adapter: Adapter, X: Any) -> "MemberTable":
        width = len(adapter.trees) if isinstance(adapter, TreeAdapter) else adapter.n_members
        blocks = row_blocks(count_rows(X), width)
        return cls.join(adapter, [_read(adapter, take_rows(X, block)) for block in blocks])

    @classmethod
    def join(cls, adapter: Adapter, cells: Sequence[Array]) -> "MemberTable":
        return cls(adapter, cells[0] if len(cells) == 1 else np.concatenate(cells, axis=1))

    @property
    def n_rows(self) -> int:
        return int(self.cells.shape[1])

    def take(self, rows: Array | slice) -> "MemberTable":
        return MemberTable(self.adapter, self.cells[:, rows])

    def predictions(self) -> Array:
        """Shape ``(n_rows, n_members[, n_outputs])``."""
        if isinstance(self.adapter, TreeAdapter):
            return predictions_at(self.adapter, self.cells)
        return self.cells.swapaxes(0, 1)

    def raw(self, candidate: Candidate) -> Array:
        """The candidate's raw prediction: shape ``(n_rows[, n_outputs])``."""
        adapter = self.adapter
        if not isinstance(adapter, TreeAdapter):
            total = np.tensordot(candidate.weights, self.cells[candidate.kept], axes=1)
            return np.asarray(total + candidate.intercept)
        total = np.zeros((self.n_rows, adapter.n_outputs))
        indices = trees_of(adapter, candidate.kept)
        weight_of = dict(zip(candidate.kept.tolist(), candidate.weights, strict=True))
        for position, index in enumerate(indices):
            tree, landed = adapter.trees[index], self.cells[index]
            outputs = tree.output if tree.values.ndim == 1 else slice(None)
            if candidate.leaves is None:
                total[:, outputs] += tree.values.take(landed, axis=0) * weight_of[tree.member]
            else:
                total[:, outputs] += candidate.leaves[position].take(landed, axis=0)
        return (total[:, 0] if adapter.n_outputs == 1 else total) + candidate.intercept

    def predict(self, candidate: Candidate) -> Array:
        return self.adapter.inverse_link(self.raw(candidate))


def _read(adapter: Adapter, X: Any) -> Array:
    name, n_rows = type(adapter).__name__, count_rows(X)
    if not isinstance(adapter, TreeAdapter):
        predictions = np.asarray(adapter.member_predictions(X), dtype=float)
        if predictions.ndim > 3 or predictions.shape[:2] != (n_rows, adapter.n_members):
            raise AdapterError(
                f"{name}.member_predictions gave shape {predictions.shape} for {n_rows} rows and "
                f"{adapter.n_members} members."
            )
        return predictions.swapaxes(0, 1)
    leaves = np.asarray(adapter.leaf_indices(X))
    sizes = np.array([len(tree.values) for tree in adapter.trees])
    if leaves.shape != (n_rows, len(sizes)):
        raise AdapterError(
            f"{name}.leaf_indices gave shape {leaves.shape} for {n_rows} rows and "
            f"{len(sizes)} trees."
        )
    # The compiled loops trust these as indices.
    if leaves.min() < 0 or (leaves.max(axis=0) >= sizes).any():
        raise AdapterError(f"{name}.leaf_indices named a node that its tree does not have.")
    narrow = leaves.astype(np.uint16 if sizes.max() <= 2**16 else np.uint32)
    return np.ascontiguousarray(narrow.T)
