"""What compress returns."""

from collections.abc import Callable
from html import escape
from typing import Any

import pandas as pd

from weightkit._checks import check_count
from weightkit.judging.summary import Summary

# From a limit on nodes and one on bytes, either of which may be None, to a native model.
Resize = Callable[[int | None, int | None], Any]


class CompressResult:
    """A compressed model, and how it came about. Print it for a summary.

    To keep the model, save ``model`` by its own library's means; it does not need weightkit. The
    result keeps the original model and a sample of the rows alive, for :meth:`at`.

    Attributes
    ----------
    model : object
        Of the same class as the original.
    """

    def __init__(
        self,
        model: Any,
        summary: Summary,
        trees: tuple[int, int],
        frontier: Callable[[], pd.DataFrame],
        resize: Resize,
    ) -> None:
        self.model = model
        self._summary, self._trees, self._resize = summary, trees, resize
        self._frontier: pd.DataFrame | Callable[[], pd.DataFrame] = frontier

    @property
    def frontier(self) -> pd.DataFrame:
        """Size against loss, for the sizes that the search passed through.

        The columns are ``trees``, ``nodes``, ``loss``, ``chosen``, and the ``metric`` and ``rows``
        that the loss was measured by. A size that did worse than a smaller one is left out.
        """
        if callable(self._frontier):
            self._frontier = self._frontier()
        return self._frontier

    def at(self, max_nodes: int | None = None, *, max_bytes: int | None = None) -> Any:
        """Another native model from the same run, within another budget.

        A budget beyond the frontier carries the search on from where it ended. A result that has
        been pickled has only the models of its frontier.
        """
        if max_nodes is None and max_bytes is None:
            raise ValueError("at() needs max_nodes or max_bytes.")
        return self._resize(max_nodes, max_bytes)

    def to_dict(self) -> dict[str, Any]:
        """The summary, ready for JSON."""
        before, after = self._trees
        return {"trees": {"before": before, "after": after}, **self._summary.to_dict()}

    def __repr__(self) -> str:
        return str(self._summary)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def __getstate__(self) -> dict[str, Any]:
        sizes = zip(self.frontier["nodes"].tolist(), self.frontier["chosen"], strict=True)
        models = {nodes: self.model if chosen else self.at(nodes) for nodes, chosen in sizes}
        return {**self.__dict__, "_resize": _StoredModels(models)}


class _StoredModels:
    """Stands in for the search in a pickle, which would otherwise hold the original model."""

    def __init__(self, models: dict[int, Any]) -> None:
        self.models = models

    def __call__(self, max_nodes: int | None, max_bytes: int | None) -> Any:
        if max_bytes is not None:
            raise ValueError("A result that has been pickled takes only max_nodes.")
        if check_count("max_nodes", max_nodes) < min(self.models):
            raise ValueError(
                f"The smallest model of this pickled result has {min(self.models)} nodes."
            )
        return self.models[max(nodes for nodes in self.models if nodes <= (max_nodes or 0))]
