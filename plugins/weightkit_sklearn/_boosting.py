"""``GradientBoosting*`` and ``HistGradientBoosting*``. A member is one round."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from sklearn.utils import get_tags
from sklearn.utils._openmp_helpers import _openmp_effective_n_threads
from sklearn.utils.validation import validate_data

import weightkit as wk
from weightkit.adapters.categories import as_categories
from weightkit_sklearn._base import Array, SklearnAdapter, copy_with, estimates_labels
from weightkit_sklearn._trees import find_parents, read_nodes, stack_leaves, with_leaves

Link = Literal["identity", "logit", "softmax", "log"]

LINKS: dict[str, Link] = {
    "IdentityLink": "identity",
    "LogLink": "log",
    "LogitLink": "logit",
    "HalfLogitLink": "logit",
    "MultinomialLogit": "softmax",
}


class _BoostingAdapter(SklearnAdapter, wk.TreeAdapter):
    kind: Literal["sum"] = "sum"

    @property
    @abstractmethod
    def _start(self) -> Array:
        """The raw prediction before the first round, one for each output."""

    @property
    def intercept(self) -> float | Array:
        return float(self._start[0]) if len(self._start) == 1 else self._start

    @property
    def link(self) -> Link:
        return LINKS[type(self.model._loss.link).__name__]

    @property
    def task(self) -> Literal["regression", "classification", "quantile", "raw"]:
        return super().task if isinstance(self.model.loss, str) else "raw"

    @property
    def quantiles(self) -> Array | None:
        return (
            np.array([self.model._loss.closs.quantile]) if self.model.loss == "quantile" else None
        )

    @property
    def fits_labels(self) -> bool:
        return super().fits_labels and estimates_labels(self.model)


class GradientBoostingAdapter(_BoostingAdapter):
    """Keeps ``init_``, which cannot hold every intercept, and shifts the first round instead."""

    @property
    def n_members(self) -> int:
        return len(self.model.estimators_)

    @property
    def _scale(self) -> float:
        """The exponential loss predicts half the log odds."""
        return 2.0 if self.model.loss == "exponential" else 1.0

    @cached_property
    def _start(self) -> Array:
        any_row = np.zeros((1, self.model.n_features_in_), dtype=np.float32)
        return np.asarray(self._scale * self.model._raw_predict_init(any_row)[0])

    @cached_property
    def trees(self) -> Sequence[wk.Tree]:
        factor, trees = self._scale * self.model.learning_rate, []
        for (member, output), estimator in np.ndenumerate(self.model.estimators_):
            values, parents = read_nodes(estimator)
            trees.append(wk.Tree(member, values * factor, parents, output))
        return trees

    def leaf_indices(self, X: Any) -> Array:
        finite = "allow-nan" if get_tags(self.model).input_tags.allow_nan else True
        table = validate_data(
            self.model,
            X,
            dtype=np.float32,
            order="C",
            accept_sparse="csr",
            reset=False,
            ensure_all_finite=finite,
        )
        trees = self.model.estimators_.ravel()
        return stack_leaves(lambda i: trees[i].tree_.apply(table), len(trees), table.shape[0])

    def rebuild_leaves(self, kept: Array, values: Sequence[Array], intercept: float | Array) -> Any:
        rounds, shift = self.model.estimators_[kept], intercept - self._start
        rate = self.model.learning_rate or 1.0
        for (position, output), leaves in zip(np.ndindex(rounds.shape), values, strict=True):
            stored = (leaves + shift[output] if position == 0 else leaves) / (self._scale * rate)
            rounds[position, output] = with_leaves(rounds[position, output], stored)
        rng = copy.deepcopy(getattr(self.model, "_rng", None))
        for tree in rounds.flat:
            tree.random_state = rng  # the trees share the model's generator
        return copy_with(
            self.model,
            without=("oob_improvement_", "oob_scores_", "oob_score_"),
            estimators_=rounds,
            n_estimators=len(kept),
            n_estimators_=len(kept),
            learning_rate=rate,
            # No longer known, but a warm start needs an array to extend.
            train_score_=np.full(len(kept), np.nan),
            _rng=rng,
        )


class HistGradientBoostingAdapter(_BoostingAdapter):
    """scikit-learn offers no public view of these trees, so this reads private attributes."""

    @property
    def n_members(self) -> int:
        return len(self.model._predictors)

    @property
    def _start(self) -> Array:
        return np.array(self.model._baseline_prediction[0], dtype=float)

    @cached_property
    def trees(self) -> Sequence[wk.Tree]:
        return [
            wk.Tree(
                member,
                tree.nodes["value"].copy(),
                find_parents(tree.nodes["left"], tree.nodes["right"]),
                output,
            )
            for member, trees in enumerate(self.model._predictors)
            for output, tree in enumerate(trees)
        ]

    @cached_property
    def _numbered(self) -> list[Any]:
        """Trees that predict the number of the leaf, since the model has no ``apply``."""
        trees = (tree for trees in self.model._predictors for tree in trees)
        return [_with_values(tree, np.arange(len(tree.nodes))) for tree in trees]

    def leaf_indices(self, X: Any) -> Array:
        table = self.model._preprocess_X(X, reset=False)
        known, positions = self.model._bin_mapper.make_known_categories_bitsets()
        trees, n_threads = self._numbered, _openmp_effective_n_threads()
        return stack_leaves(
            lambda i: trees[i].predict(table, known, positions, n_threads), len(trees), len(table)
        )

    def rebuild_leaves(self, kept: Array, values: Sequence[Array], intercept: float | Array) -> Any:
        leaves = iter(values)
        rounds = [
            [_with_values(tree, next(leaves)) for tree in self.model._predictors[member]]
            for member in kept
        ]
        return copy_with(
            self.model,
            _predictors=rounds,
            _baseline_prediction=np.full(self.model._baseline_prediction.shape, intercept, float),
            max_iter=len(kept),
            train_score_=np.empty(0),
            validation_score_=np.empty(0),
        )

    def table_to_input(self, table: Any) -> Any:
        if self.model.is_categorical_ is None:
            return super().table_to_input(table)
        table = table.copy()
        known = self.model._preprocessor.named_transformers_["encoder"].categories_
        for name, values in zip(table.columns[self.model.is_categorical_], known, strict=True):
            present = [value for value in values if value is not None and value == value]
            table[name] = np.asarray(as_categories(table[name], present))
        return super().table_to_input(table)


def _with_values(tree: Any, values: Array) -> Any:
    copied = copy.copy(tree)
    copied.nodes = tree.nodes.copy()
    np.copyto(copied.nodes["value"], values, where=tree.nodes["is_leaf"].astype(bool))
    return copied
