"""The members of an XGBoost model: boosting rounds, or the trees of a one-round forest."""

import copy
import json
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xgboost

import weightkit as wk
from weightkit_xgboost import _ubjson
from weightkit_xgboost._base import XGBoostAdapter, ask, booster_of, count_rounds, numbers_in
from weightkit_xgboost._document import (
    Array,
    Json,
    leaf_width,
    numbering_document,
    read_nodes,
    tree_section,
    with_leaves,
    with_trees,
)


def find_adapter(model: Any) -> wk.Adapter | None:
    if not isinstance(model, xgboost.Booster | xgboost.XGBModel):
        return None
    try:
        booster = booster_of(model)
        is_fitted = booster.num_boosted_rounds() > 0
    except ValueError:  # NotFittedError, or the XGBoostError of an empty Booster
        is_fitted = False
    if not is_fitted:
        raise ValueError(f"This {type(model).__name__} is not fitted yet: it has no trees.")
    document = _ubjson.loads(bytes(booster.save_raw("ubj")))
    if document["learner"]["gradient_booster"]["name"] == "gblinear":
        raise wk.UnsupportedModelError(
            "A gblinear model adds every round into one linear model, so it has no members to drop."
        )
    settings = tree_section(json.loads(booster.save_config())["learner"])
    constraints = numbers_in(settings["tree_train_param"]["monotone_constraints"])
    return (MonotoneAdapter if constraints.any() else LeafAdapter)(model, document)


class LeafAdapter(XGBoostAdapter, wk.TreeAdapter):
    """Keeps ``base_score``, which XGBoost clips, and adds a change of intercept to the leaves."""

    def __init__(self, model: Any, document: Json) -> None:
        super().__init__(model, document)
        self._stored: Json = tree_section(self._learner)["model"]
        starts = self._stored["iteration_indptr"][: count_rounds(model) + 1]
        self._outputs: list[int] = list(self._stored["tree_info"][: starts[-1]])
        if len(set(np.diff(starts))) > 1:
            raise wk.UnsupportedModelError(
                "The rounds of this XGBoost model hold different numbers of trees."
            )
        self._is_forest = len(starts) == 2 and len(self._outputs) > len(set(self._outputs))
        if self._is_forest:
            members = np.array(_occurrences(self._outputs))
        else:
            members = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        # The position in the Booster of each entry of self.trees, and its member.
        self._order = np.argsort(members, kind="stable")
        self._members = members[self._order]

    @property
    def n_members(self) -> int:
        return int(self._members[-1]) + 1

    @property
    def kind(self) -> Literal["mean", "sum"]:
        return "mean" if self._is_forest else "sum"

    @cached_property
    def intercept(self) -> float | Array:
        """The margin of a model with empty leaves: ``base_score``'s scale varies by version."""
        first = np.flatnonzero(self._members == 0)
        empty = [read_nodes(self._stored["trees"][self._order[i]])[0] * 0 for i in first]
        booster = self._build(first, empty)
        row = xgboost.DMatrix(np.full((1, booster.num_features()), np.nan), nthread=1)
        margin = booster.predict(row, output_margin=True, validate_features=False).astype(float)
        return float(margin.item()) if self._width == 1 else np.asarray(margin[0])

    @cached_property
    def trees(self) -> Sequence[wk.Tree]:
        dropout = self._learner["gradient_booster"].get("weight_drop", [1.0] * len(self._order))
        factors = np.array(dropout, dtype=float) * (self.n_members if self._is_forest else 1)
        trees = []
        for member, index in zip(self._members.tolist(), self._order.tolist(), strict=True):
            values, parents = read_nodes(self._stored["trees"][index])
            trees.append(wk.Tree(member, values * factors[index], parents, self._outputs[index]))
        return trees

    @cached_property
    def _numbering(self) -> Any:
        """XGBoost predicts values much faster than it answers ``pred_leaf``."""
        trees = [self._stored["trees"][index] for index in self._order]
        document = numbering_document(self._document, trees)
        return xgboost.Booster({"nthread": self._threads}, model_file=_ubjson.dumps(document))

    def leaf_indices(self, X: Any) -> Array:
        matrix = self._as_matrix(X)
        if leaf_width(self._stored["trees"][0]) > 1:
            rounds = (0, count_rounds(self.model))
            leaves = ask(booster_of(self.model), matrix, pred_leaf=True, iteration_range=rounds)
        else:
            leaves = ask(self._numbering, matrix, output_margin=True)
        return leaves.reshape(-1, len(self._order)).astype(np.int32)

    def rebuild_leaves(self, kept: Array, values: Sequence[Array], intercept: float | Array) -> Any:
        chosen = np.flatnonzero(np.isin(self._members, kept))
        shift = np.broadcast_to(np.subtract(intercept, self.intercept), self._width)
        outputs = [self._outputs[index] for index in self._order[chosen]]
        shifted = [
            leaves if earlier else leaves + (shift if leaves.ndim == 2 else shift[output])
            for leaves, output, earlier in zip(values, outputs, _occurrences(outputs), strict=True)
        ]
        booster = self._build(chosen, shifted)
        _copy_settings(booster_of(self.model), booster)
        return (
            booster if isinstance(self.model, xgboost.Booster) else self._wrap(booster, len(kept))
        )

    def _build(self, chosen: Array, values: Sequence[Array]) -> Any:
        """A Booster of the entries ``chosen`` from :attr:`trees`, back in XGBoost's order."""
        new = sorted(zip(self._order[chosen].tolist(), values, strict=True), key=lambda t: t[0])
        document = with_trees(
            self._document,
            [with_leaves(self._stored["trees"][index], leaves) for index, leaves in new],
            [self._outputs[index] for index, _ in new],
            n_rounds=1 if self._is_forest else len(np.unique(self._members[chosen])),
        )
        return xgboost.Booster(model_file=_ubjson.dumps(document))

    def _wrap(self, booster: Any, n_members: int) -> Any:
        # Callbacks may hold open files or whole models, so they are shared and not copied.
        callbacks = self.model.callbacks
        replaced = {id(booster_of(self.model)): booster, id(callbacks): callbacks}
        wrapper = copy.deepcopy(self.model, replaced)
        vars(wrapper).pop("evals_result_", None)
        counts_trees = isinstance(wrapper, xgboost.XGBRFRegressor | xgboost.XGBRFClassifier)
        if self._is_forest and not counts_trees:
            wrapper.n_estimators, wrapper.num_parallel_tree = 1, n_members
        else:
            wrapper.n_estimators = n_members
        return wrapper


class MonotoneAdapter(XGBoostAdapter):
    """Offers only weights, which keep monotone constraints where new leaves would not."""

    def __init__(self, model: Any, document: Json) -> None:
        super().__init__(model, document)
        self._trees = LeafAdapter(model, document)

    @property
    def n_members(self) -> int:
        return self._trees.n_members

    @property
    def kind(self) -> Literal["mean", "sum"]:
        return self._trees.kind

    @property
    def intercept(self) -> float | Array:
        return self._trees.intercept

    @property
    def member_costs(self) -> Array:
        return self._trees.member_costs

    def member_predictions(self, X: Any) -> Array:
        return self._trees.member_predictions(X)

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        return self._trees.rebuild(kept, weights, intercept)


def _occurrences(outputs: Sequence[int]) -> list[int]:
    """For each tree, how many earlier ones add to the same output."""
    seen: Counter[int] = Counter()
    counts = []
    for output in outputs:
        counts.append(seen[output])
        seen[output] += 1
    return counts


def _copy_settings(source: Any, target: Any) -> None:
    """Carry over what a saved model leaves out, such as threads, device and constraints."""
    config = json.loads(source.save_config())
    counts = tree_section(json.loads(target.save_config())["learner"])["gbtree_model_param"]
    tree_section(config["learner"])["gbtree_model_param"] = counts
    target.load_config(json.dumps(config))
