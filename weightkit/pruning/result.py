"""What prune returns."""

from collections.abc import Callable
from html import escape
from typing import Any

import pandas as pd

from weightkit._types import Array
from weightkit.judging.summary import Summary
from weightkit.pruning.subset import Subset
from weightkit.weighters.base import Weighter


class PruneResult:
    """A pruned model, and how it came about. Print it for a summary.

    To keep the model, save ``model`` by its own library's means; it does not need weightkit.

    Attributes
    ----------
    model : object
        Of the same class as the original.
    kept : ndarray of shape (n_kept,)
        The kept members' positions in the original, ascending.
    weights : ndarray of shape (n_kept,)
        ``weights[i]`` belongs to member ``kept[i]``.
    intercept : float, or ndarray of shape (n_outputs,)
        On the raw scale.
    refitted : bool
        Whether the leaves were re-estimated. If not, the model's raw prediction is ``intercept``
        plus the weighted sum of the original members.
    weighter : Weighter
        The fitted weighter.
    """

    def __init__(
        self,
        model: Any,
        candidate: Subset,
        summary: Summary,
        frontier: Callable[[], pd.DataFrame],
    ) -> None:
        assert candidate.weighter is not None
        self.model = model
        self.kept: Array = candidate.kept
        self.weights: Array = candidate.weights
        self.intercept: float | Array = candidate.intercept
        self.refitted = candidate.leaves is not None
        self.weighter: Weighter = candidate.weighter
        self._summary = summary
        self._frontier: pd.DataFrame | Callable[[], pd.DataFrame] = frontier

    @property
    def frontier(self) -> pd.DataFrame:
        """Size against loss, from one member to the whole model.

        The columns are ``members``, ``nodes``, ``loss``, ``refit``, ``chosen``, and the ``metric``
        and ``rows`` that the loss was measured by. It is drawn from the same pass over the rows
        when first read; until then the result keeps the original model alive.
        """
        if callable(self._frontier):
            summary = self._summary
            self._frontier = self._frontier().assign(metric=summary.metric, rows=summary.rows)
        return self._frontier

    def to_dict(self) -> dict[str, Any]:
        """The summary and the kept members, ready for JSON."""
        intercept = self.intercept
        return {
            **self._summary.to_dict(),
            "refitted": self.refitted,
            "kept": self.kept.tolist(),
            "weights": self.weights.tolist(),
            "intercept": intercept if isinstance(intercept, float | int) else intercept.tolist(),
        }

    def __repr__(self) -> str:
        return str(self._summary)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_frontier": self.frontier}
