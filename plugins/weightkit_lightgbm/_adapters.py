"""The members of a LightGBM model: trees with constant leaves, constrained or linear."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import lightgbm
import numpy as np

import weightkit as wk
from weightkit_lightgbm._base import LightGBMAdapter, booster_of
from weightkit_lightgbm._text import (
    Array,
    Fields,
    ModelText,
    read_numbers,
    read_parents,
    write_numbers,
)


def find_adapter(model: Any) -> wk.Adapter | None:
    if isinstance(model, lightgbm.CVBooster):
        raise wk.UnsupportedModelError(
            "A CVBooster holds one model for each fold; prune each of its .boosters."
        )
    if not isinstance(model, lightgbm.Booster | lightgbm.LGBMModel):
        return None
    if not isinstance(model, lightgbm.Booster) and not model.__sklearn_is_fitted__():
        raise ValueError(f"This {type(model).__name__} is not fitted yet; call fit() first.")
    # Like predict, this stops at best_iteration.
    text = ModelText.parse(booster_of(model).model_to_string())
    if not text.trees:
        raise ValueError("This Booster is not fitted yet: it has no trees.")
    if any(tree.get("is_linear") == "1" for tree in text.trees):
        return LinearAdapter(model, text)
    if read_numbers(text.header.get("monotone_constraints", "")).any():
        return MonotoneAdapter(model, text)
    return LeafAdapter(model, text)


class LeafAdapter(LightGBMAdapter, wk.TreeAdapter):
    """Trees with constant leaves. Leaves are numbered first, as ``pred_leaf`` numbers them."""

    @cached_property
    def intercept(self) -> float | Array:
        """LightGBM adds its starting score to the first round; this takes it out again."""
        if self._text.is_average:
            return 0.0
        means = [_mean_leaf(tree) for tree in self._text.trees[: self._text.trees_per_round]]
        return self._scale * (means[0] if len(means) == 1 else np.array(means))

    @cached_property
    def trees(self) -> Sequence[wk.Tree]:
        width = self._text.trees_per_round
        start = np.broadcast_to(self.intercept, width)
        trees = []
        for index, fields in enumerate(self._text.trees):
            member, output = divmod(index, width)
            parents = read_parents(fields)
            leaves = self._scale * read_numbers(fields["leaf_value"])
            values = np.zeros(len(parents))
            values[: len(leaves)] = leaves - start[output] if member == 0 else leaves
            trees.append(wk.Tree(member, values, parents, output))
        return trees

    def leaf_indices(self, X: Any) -> Array:
        return self._find_leaves(X)

    def rebuild_leaves(self, kept: Array, values: Sequence[Array], intercept: float | Array) -> Any:
        trees = []
        for (fields, factor, shift), new in zip(self._placed(kept, intercept), values, strict=True):
            leaves = new[: int(fields["num_leaves"])] * factor + shift
            trees.append({**fields, "leaf_value": write_numbers(leaves)})
        return self._assemble(trees)


class MonotoneAdapter(LightGBMAdapter):
    """Hides the leaves: new ones could break monotone constraints, which weights cannot."""

    @cached_property
    def _leaves(self) -> LeafAdapter:
        return LeafAdapter(self.model, self._text)

    @property
    def intercept(self) -> float | Array:
        return self._leaves.intercept

    def member_predictions(self, X: Any) -> Array:
        return self._leaves.member_predictions(X)

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        return self._leaves.rebuild(kept, weights, intercept)


class LinearAdapter(LightGBMAdapter):
    """Trees with a linear model in each leaf."""

    def member_predictions(self, X: Any) -> Array:
        leaves = self._find_leaves(X)
        features = self._as_numbers(X)
        by_tree = np.stack(
            [
                _predict_linear(tree, features, landed)
                for tree, landed in zip(self._text.trees, leaves.T, strict=True)
            ],
            axis=1,
        )
        by_tree *= self._scale
        width = self._text.trees_per_round
        return np.asarray(by_tree if width == 1 else by_tree.reshape(len(leaves), -1, width))

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        trees = []
        tree_weights = np.repeat(weights, self._text.trees_per_round)
        placed = self._placed(kept, intercept)
        for (fields, factor, shift), weight in zip(placed, tree_weights, strict=True):
            shifts = {"leaf_value": shift, "leaf_const": shift, "leaf_coeff": 0.0}
            scale = weight * factor * self._scale
            changed = {
                key: write_numbers(read_numbers(fields[key]) * scale + added)
                for key, added in shifts.items()
                if key in fields
            }
            trees.append({**fields, **changed})
        return self._assemble(trees)


def _mean_leaf(tree: Fields) -> float:
    leaves, counts = read_numbers(tree["leaf_value"]), read_numbers(tree.get("leaf_count", ""))
    return float(np.average(leaves, weights=counts if counts.any() else None))


def _predict_linear(tree: Fields, features: Any, landed: Array) -> Array:
    """A leaf's linear model, or its constant value where a feature that it uses is missing."""
    fallback: Array = read_numbers(tree["leaf_value"])[landed]
    if tree.get("is_linear") != "1":
        return fallback
    n_terms = read_numbers(tree["num_features"], int)
    columns, slopes = read_numbers(tree["leaf_features"], int), read_numbers(tree["leaf_coeff"])
    first_term = np.cumsum(n_terms) - n_terms
    predicted = read_numbers(tree["leaf_const"])[landed]
    for term in range(n_terms.max()):
        rows = np.flatnonzero(n_terms[landed] > term)
        if len(rows):
            terms = first_term[landed[rows]] + term
            predicted[rows] += slopes[terms] * features[rows, columns[terms]]
    return np.where(np.isnan(predicted), fallback, predicted)
