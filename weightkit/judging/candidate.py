"""All that judging knows of a candidate."""

from typing import Any, NamedTuple, Protocol

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.judging.batch import Batch


class Size(NamedTuple):
    members: int
    nodes: int


class Candidate(Protocol):
    """A model that can be scored before it is built. The original is one too."""

    @property
    def size(self) -> Size: ...

    def raw(self, batch: Batch) -> Array:
        """Raw predictions, ``(n_rows[, n_outputs])``. See :meth:`Batch.read` to share the work."""

    def build(self) -> Any:
        """The native model."""


def scored_output(adapter: Adapter, candidate: Candidate, batch: Batch) -> Array:
    """Predictions on the scale that is scored, which for a ``"raw"`` task is the raw one."""
    raw = candidate.raw(batch)
    if adapter.task == "raw":
        return raw
    predictions = adapter.inverse_link(raw)
    # Rounding can take a mixture of probabilities past 1, which scikit-learn's metrics refuse.
    return predictions if adapter.classes is None else predictions.clip(0, 1)
