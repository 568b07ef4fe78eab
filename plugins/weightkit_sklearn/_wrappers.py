"""Adapters that stand in front of another adapter."""

from operator import attrgetter
from typing import Any

import weightkit as wk
from weightkit_sklearn._base import Array, SklearnAdapter


def _forwarded(name: str) -> Any:
    return property(attrgetter(f"_inner.{name}"))


class WeightsOnlyAdapter(SklearnAdapter):
    """Another adapter without its leaves, as new leaves could break monotone constraints."""

    n_members = _forwarded("n_members")
    kind = _forwarded("kind")
    weights = _forwarded("weights")
    intercept = _forwarded("intercept")
    link = _forwarded("link")
    classes = _forwarded("classes")
    task = _forwarded("task")
    quantiles = _forwarded("quantiles")
    fits_labels = _forwarded("fits_labels")
    simplex_only = _forwarded("simplex_only")
    member_names = _forwarded("member_names")
    member_costs = _forwarded("member_costs")

    def __init__(self, model: Any, inner: wk.Adapter) -> None:
        super().__init__(model)
        self._inner = inner

    def member_predictions(self, X: Any) -> Array:
        return self._inner.member_predictions(X)

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        return self._inner.rebuild(kept, weights, intercept)

    def inverse_link(self, raw: Array) -> Array:
        return self._inner.inverse_link(raw)

    def seen_rows(self, X: Any, rows: Array) -> Array | None:
        return self._inner.seen_rows(X, rows)

    def table_to_input(self, table: Any) -> Any:
        return self._inner.table_to_input(table)
