"""A transparent wrapper, seen as the ensemble inside it."""

from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.adapters.splits import SplitTree
from weightkit.adapters.trees import TreeAdapter
from weightkit.adapters.wrappers import WrapperAdapter


def see_through(adapter: Adapter) -> Adapter:
    """An ensemble's adapter for a transparent wrapper around one; any other adapter as it is."""
    if not isinstance(adapter, WrapperAdapter):
        return adapter
    part = adapter.inner[0]  # now, so that a part that is not supported is refused at the door
    if not adapter.transparent or isinstance(part, WrapperAdapter):
        return adapter
    return (
        ForwardingTreeAdapter(adapter)
        if isinstance(part, TreeAdapter)
        else ForwardingAdapter(adapter)
    )


def _from(owner: str, name: str) -> Any:
    return property(attrgetter(f"{owner}.{name}"))


class ForwardingAdapter(Adapter):
    """The wrapper says what goes in and how the model is saved. The part says all the rest."""

    n_members = _from("part", "n_members")
    kind = _from("part", "kind")
    weights = _from("part", "weights")
    intercept = _from("part", "intercept")
    link = _from("part", "link")
    classes = _from("part", "classes")
    task = _from("part", "task")
    quantiles = _from("part", "quantiles")
    fits_labels = _from("part", "fits_labels")
    simplex_only = _from("part", "simplex_only")
    signed_weights = _from("part", "signed_weights")
    equal_weights = _from("part", "equal_weights")
    is_baseline = _from("part", "is_baseline")
    member_names = _from("part", "member_names")
    member_costs = _from("part", "member_costs")
    feature_names = _from("wrapper", "feature_names")
    categories = _from("wrapper", "categories")
    saved_format = _from("wrapper", "saved_format")

    def __init__(self, wrapper: WrapperAdapter) -> None:
        super().__init__(wrapper.model)
        self.wrapper, self.part = wrapper, wrapper.inner[0]

    def member_predictions(self, X: Any) -> Array:
        return self.part.member_predictions(self._input(X))

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        return self.wrapper.with_parts([self.part.rebuild(kept, weights, intercept)])

    def inverse_link(self, raw: Array) -> Array:
        return self.part.inverse_link(raw)

    def predict(self, model: Any, X: Any) -> Array:
        return self.wrapper.predict(model, X)

    def seen_rows(self, X: Any, rows: Array) -> Array | None:
        return self.part.seen_rows(self._input(X), rows) if self._answers("seen_rows") else None

    def row_weights(self, X: Any) -> Array | None:
        return self.part.row_weights(self._input(X)) if self._answers("row_weights") else None

    def retuned(self, model: Any, X: Any) -> Any:
        if not self._answers("retuned"):
            return None
        part = self.part.retuned(*self.wrapper.unwrap(model, X))
        return None if part is None else self.wrapper.with_parts([part])

    def table_to_input(self, table: Any) -> Any:
        return self.wrapper.table_to_input(table)

    def saved_size(self, model: Any) -> int | None:
        return self.wrapper.saved_size(model)

    def save(self, model: Any, path: Path, file_format: str) -> None:
        self.wrapper.save(model, path, file_format)

    def _input(self, X: Any) -> Any:
        return self.wrapper.part_input(0, X)

    def _answers(self, method: str) -> bool:
        """Whether the part has this optional method. If not, no row need be transformed for it."""
        return getattr(type(self.part), method) is not getattr(Adapter, method)


class ForwardingTreeAdapter(ForwardingAdapter, TreeAdapter):
    """Split features are the part's, so they come after the wrapper's transformations."""

    part: TreeAdapter
    trees = _from("part", "trees")
    n_outputs = _from("part", "n_outputs")
    split_trees = _from("part", "split_trees")
    monotone = _from("part", "monotone")
    tree_format = _from("part", "tree_format")

    def leaf_indices(self, X: Any) -> Array:
        return self.part.leaf_indices(self._input(X))

    def split_features(self, X: Any) -> Any:
        return self.part.split_features(self._input(X))

    def rebuild_leaves(self, kept: Array, values: Sequence[Array], intercept: float | Array) -> Any:
        return self.wrapper.with_parts([self.part.rebuild_leaves(kept, values, intercept)])

    def write_trees(self, trees: Sequence[SplitTree], intercept: float | Array) -> Any:
        return self.wrapper.with_parts([self.part.write_trees(trees, intercept)])

    def raw_predictions(self, model: Any, features: Array) -> Array:
        return self.part.raw_predictions(self.wrapper.part_of(model), features)
