"""Holding an adapter to the model's own predictions."""

from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.errors import AdapterError
from weightkit.inputs.rows import count_rows, take_rows
from weightkit.judging.batch import Batch
from weightkit.judging.candidate import Candidate
from weightkit.trees.binning import is_single

_ROWS = 200


class SelfCheck:
    """Checks the original model on creation, and each new one on request."""

    def __init__(self, adapter: Adapter, X: Any, original: Candidate) -> None:
        self._adapter, self._batch = adapter, Batch(take_rows(X, checked_rows(X)))
        complaint = "its members do not add up to the model's predictions"
        if _overrides_predict(type(adapter.model)):
            complaint += f", which {type(adapter.model).__name__} changes in a predict of its own"
        self._compare(adapter.model, original, complaint)

    def build(self, candidate: Candidate) -> Any:
        """The candidate as a native model, known to predict what the candidate says."""
        model, complaint = candidate.build(), "the rebuilt model does not predict what it should"
        if not self._adapter.simplex_only:
            complaint += "; if it cannot hold a new intercept, set simplex_only = True"
        self._compare(model, candidate, complaint)
        if model is self._adapter.model:
            raise AdapterError(f"{type(self._adapter).__name__}.rebuild must make a new model.")
        return model

    def _compare(self, model: Any, candidate: Candidate, complaint: str) -> None:
        expected = self._adapter.inverse_link(candidate.raw(self._batch))
        actual = self._adapter.predict(model, self._batch.X)
        check_agreement(self._adapter, expected, actual, complaint)


def checked_rows(X: Any) -> Array:
    """The positions of the rows that the self-check uses."""
    return np.unique(np.linspace(0, count_rows(X) - 1, _ROWS).astype(int))


def check_agreement(adapter: Adapter, expected: Array, actual: Array, complaint: str) -> None:
    """Raise ``AdapterError`` unless the library's ``actual`` is ``expected``, rounding aside."""
    name, actual = type(adapter).__name__, np.asarray(actual, dtype=float)
    if actual.size != expected.size:
        raise AdapterError(f"{name}: {complaint} (shape {actual.shape}, not {expected.shape}).")
    if not _agree(adapter, expected, actual):
        error = np.abs(actual.reshape(expected.shape) - expected).max()
        raise AdapterError(
            f"{name}: {complaint} (off by up to {error:.3g}), so no model is returned."
        )


def _overrides_predict(kind: type) -> bool:
    """Whether a subclass from outside the library has replaced a method of prediction."""
    return any(
        len({each.__module__.partition(".")[0] for each in kind.__mro__ if name in vars(each)}) > 1
        for name in ("predict", "predict_proba")
    )


def _agree(adapter: Adapter, expected: Array, actual: Array) -> bool:
    # Libraries that add up trees in single precision round at every tree.
    rounding = 2e-5 if is_single(actual) or adapter.link != "identity" else 1e-10
    allowed = rounding * np.abs(expected).max() + 1e-4 * np.ptp(expected, axis=0)
    return bool((np.abs(actual.reshape(expected.shape) - expected) <= allowed).all())
