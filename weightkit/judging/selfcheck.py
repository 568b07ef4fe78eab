"""Holding an adapter to the model's own predictions."""

from typing import Any

import numpy as np

from weightkit._checks import check_finite
from weightkit.adapters.base import Adapter
from weightkit.errors import AdapterError
from weightkit.inputs.rows import count_rows, take_rows
from weightkit.pruning.candidate import Candidate
from weightkit.pruning.members import MemberTable

_ROWS = 200


class SelfCheck:
    """Checks the original model on creation, and each rebuilt one on request."""

    def __init__(self, adapter: Adapter, X: Any) -> None:
        n_rows = count_rows(X)
        rows = np.unique(np.linspace(0, n_rows - 1, _ROWS).astype(int))
        self._adapter, self._X = adapter, take_rows(X, rows)
        if np.shape(adapter.weights) != (adapter.n_members,):
            raise AdapterError(f"{type(adapter).__name__}.weights must hold one weight a member.")
        self._table = MemberTable.of(adapter, self._X)
        whole = Candidate.whole(adapter)
        raw = self._table.raw(whole)
        if not np.isfinite(raw).all():
            bad = rows[np.argmin(np.isfinite(raw).reshape(len(raw), -1).all(axis=1))]
            predictions = MemberTable.of(adapter, take_rows(X, np.array([bad]))).predictions()
            check_finite("The members' output", predictions, adapter.member_names, bad)
        self.n_outputs = raw[0].size
        self.row_bytes = self._table.cells[:, 0].nbytes
        self._compare(adapter.model, whole, "its members do not add up to the model's predictions")

    def build(self, candidate: Candidate) -> Any:
        """The candidate as a native model, known to predict what the candidate says."""
        model = candidate.build(self._adapter)
        complaint = "the rebuilt model does not predict what its weights say"
        if np.any(candidate.intercept != self._adapter.intercept):
            complaint += "; if it cannot hold a new intercept, set simplex_only = True"
        self._compare(model, candidate, complaint)
        if model is self._adapter.model:
            raise AdapterError(f"{type(self._adapter).__name__}.rebuild must make a new model.")
        return model

    def _compare(self, model: Any, candidate: Candidate, complaint: str) -> None:
        expected = self._table.predict(candidate)
        actual = np.asarray(self._adapter.predict(model, self._X), dtype=float)
        name = type(self._adapter).__name__
        if actual.size != expected.size:
            raise AdapterError(f"{name}: {complaint} (shape {actual.shape}, not {expected.shape}).")
        actual = actual.reshape(expected.shape)
        # Libraries that add up trees in single precision round at every tree.
        single = np.array_equal(actual, actual.astype(np.float32))
        rounding = 2e-5 if single or self._adapter.link != "identity" else 1e-10
        allowed = rounding * np.abs(expected).max() + 1e-4 * np.ptp(expected, axis=0)
        error = np.abs(actual - expected)
        if not (error <= allowed).all():
            raise AdapterError(
                f"{name}: {complaint} (off by up to {error.max():.3g}), so no model is returned."
            )
