"""Ensembles that store a weight for each member: voting and AdaBoost."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
from sklearn.utils import Bunch

from weightkit_sklearn._base import (
    Array,
    SklearnAdapter,
    copy_with,
    count_nodes,
    estimates_labels,
)


class _WeightedAdapter(SklearnAdapter):
    """The model divides by the sum of its weights, and has no intercept."""

    simplex_only = True

    @property
    def n_members(self) -> int:
        return len(self.model.estimators_)

    @property
    def member_costs(self) -> Array:
        return np.array([count_nodes(member) for member in self.model.estimators_])

    def _copy_members(self, kept: Array, weights: Array, intercept: float | Array) -> list[Any]:
        if np.any(intercept) or not np.isclose(np.sum(weights), 1):
            raise ValueError(
                f"A {type(self.model).__name__} needs weights that sum to 1, and no intercept."
            )
        return [copy.deepcopy(self.model.estimators_[member]) for member in kept]


class VotingAdapter(_WeightedAdapter):
    """``VotingRegressor`` and soft ``VotingClassifier``."""

    @property
    def member_names(self) -> Sequence[Hashable]:
        return [name for name, member in self.model.estimators if member != "drop"]

    @property
    def weights(self) -> Array:
        given = self.model._weights_not_none
        return super().weights if given is None else np.asarray(np.divide(given, np.sum(given)))

    @property
    def fits_labels(self) -> bool:
        return all(estimates_labels(member) for member in self.model.estimators_)

    def member_predictions(self, X: Any) -> Array:
        method = "predict" if self.classes is None else "predict_proba"
        predictions = [getattr(member, method)(X) for member in self.model.estimators_]
        return np.stack(predictions, axis=1, dtype=float)

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        members = self._copy_members(kept, weights, intercept)
        names = [str(self.member_names[member]) for member in kept]
        templates = dict(self.model.estimators)
        return copy_with(
            self.model,
            estimators=[(name, copy.deepcopy(templates[name])) for name in names],
            estimators_=members,
            named_estimators_=Bunch(**dict(zip(names, members, strict=True))),
            # On this grid sums are exact, so rounding cannot take a probability past 1.
            weights=(np.round(np.asarray(weights, dtype=float) * 2**50) / 2**50).tolist(),
        )


class AdaBoostAdapter(_WeightedAdapter):
    """``AdaBoostClassifier``: a weighted mean of hard votes, on the scale of log odds."""

    # The votes are bounded, so its probabilities stay near even, whatever the labels say.
    fits_labels = False

    @property
    def link(self) -> Literal["logit", "softmax"]:
        return "logit" if self.model.n_classes_ == 2 else "softmax"

    @property
    def weights(self) -> Array:
        # After an early stop there are more weights than members.
        given = self.model.estimator_weights_
        return np.asarray(given[: self.n_members] / given.sum())

    def member_predictions(self, X: Any) -> Array:
        table, rivals = self.model._check_X(X), self.model.n_classes_ - 1
        votes = np.stack([member.predict(table) for member in self.model.estimators_], axis=1)
        if rivals == 1:
            return np.where(votes == self.model.classes_[1], 2.0, -2.0)
        is_chosen: Array = votes[:, :, None] == self.model.classes_
        return np.asarray(np.where(is_chosen, 1 / rivals, -1 / rivals**2))

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        return copy_with(
            self.model,
            estimators_=self._copy_members(kept, weights, intercept),
            estimator_weights_=np.array(weights, dtype=float),
            estimator_errors_=self.model.estimator_errors_[kept],
            n_estimators=len(kept),
        )
