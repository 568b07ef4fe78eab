"""The trees of a CatBoost model."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import catboost
import numpy as np

import weightkit as wk
from weightkit_catboost._base import CatBoostAdapter
from weightkit_catboost._document import (
    Array,
    Json,
    export,
    restore,
    symmetric_parents,
    walk_nested,
    with_trees,
)
from weightkit_catboost._losses import read_settings

_TREE_COUNTS = ("iterations", "n_estimators", "num_boost_round", "num_trees")


def find_adapter(model: Any) -> wk.Adapter | None:
    if not isinstance(model, catboost.CatBoost):
        return None
    if not model.is_fitted() or not model.tree_count_:
        raise ValueError(f"This {type(model).__name__} is not fitted yet; call fit() first.")
    if model.get_text_feature_indices() or model.get_embedding_feature_indices():
        raise wk.UnsupportedModelError(
            "CatBoost cannot export a model with text or embedding features in a form that can "
            "be edited, so it cannot be pruned."
        )
    adapter = LeafAdapter(model)
    if adapter.link == "softmax" and len(model.classes_) != adapter.n_outputs:
        raise wk.UnsupportedModelError(
            "This CatBoost model names classes that it never saw, and has no output for them."
        )
    constraints = read_settings(model).get("tree_learner_options", {}).get("monotone_constraints")
    return MonotoneAdapter(adapter) if constraints and any(constraints.values()) else adapter


class LeafAdapter(CatBoostAdapter, wk.TreeAdapter):
    """Leaves are numbered first, as ``calc_leaf_indexes`` numbers them."""

    @cached_property
    def _document(self) -> Json:
        return export(self.model)

    @cached_property
    def _shapes(self) -> list[tuple[Any, Array]]:
        """For each tree, its leaves in the order of the JSON document, and its parents."""
        if self.model._object._is_oblivious():
            return [(slice(count), symmetric_parents(count)) for count in self._leaf_counts]
        return [walk_nested(self.model, index) for index in range(self.n_members)]

    @cached_property
    def trees(self) -> Sequence[wk.Tree]:
        flat = self.model.get_scale_and_bias()[0] * self.model.get_leaf_values()
        by_tree = np.split(flat.reshape(-1, self._width), np.cumsum(self._leaf_counts)[:-1])
        trees = []
        for member, (leaves, (_, parents)) in enumerate(zip(by_tree, self._shapes, strict=True)):
            values = np.zeros((len(parents), self._width))
            values[: len(leaves)] = leaves
            trees.append(wk.Tree(member, values[:, 0] if self._width == 1 else values, parents))
        return trees

    def leaf_indices(self, X: Any) -> Array:
        leaves: Array = self.model.calc_leaf_indexes(self._as_pool(X), thread_count=self._threads)
        return leaves.view(np.int32)

    def rebuild_leaves(self, kept: Array, values: Sequence[Array], intercept: float | Array) -> Any:
        leaves = [nodes[self._shapes[i][0]] for i, nodes in zip(kept, values, strict=True)]
        bias = np.broadcast_to(intercept, self._width).astype(float)
        rebuilt = type(self.model)()
        restore(with_trees(self._document, kept, leaves, bias), rebuilt)
        settings = copy.deepcopy(self.model.get_params())
        counts = [name for name in _TREE_COUNTS if name in settings] or ["iterations"]
        rebuilt._init_params = settings | dict.fromkeys(counts, len(kept))
        rebuilt._canonized_params = None
        if getattr(self.model, "_prediction_values_change", None) is not None:
            rebuilt.get_feature_importance(type="PredictionValuesChange")  # feature_importances_
        return rebuilt


class MonotoneAdapter(CatBoostAdapter):
    """Monotone constraints survive non-negative weights but not new leaves, so it has no leaves."""

    def __init__(self, leaves: LeafAdapter) -> None:
        super().__init__(leaves.model)
        self._leaves = leaves

    @property
    def member_costs(self) -> Array:
        return self._leaves.member_costs

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        return self._leaves.rebuild(kept, weights, intercept)

    def member_predictions(self, X: Any) -> Array:
        return self._leaves.member_predictions(X)
