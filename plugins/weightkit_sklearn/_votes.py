"""Ensembles that store a weight for each member: voting and AdaBoost."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal

import numpy as np
from sklearn.utils import Bunch

import weightkit as wk
from weightkit_sklearn._base import Array, SklearnAdapter, copy_with, estimates_labels
from weightkit_sklearn._nodes import count_nodes


class _WeightedAdapter(SklearnAdapter):
    """The model divides by the sum of its weights, and has no intercept."""

    simplex_only = True

    @property
    def n_members(self) -> int:
        return len(self.model.estimators_)

    @cached_property
    def member_costs(self) -> Array:
        return np.array([count_nodes(member) for member in self.model.estimators_])

    def _check_weights(self, weights: Array, intercept: float | Array) -> None:
        if np.any(intercept) or not np.isclose(np.sum(weights), 1):
            raise ValueError(
                f"A {type(self.model).__name__} needs weights that sum to 1, and no intercept."
            )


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

    @property
    def categories(self) -> Mapping[int, Sequence[Any] | None]:
        return {**super().categories, **categories_of_members(self.model)}

    @property
    def signed_weights(self) -> bool:
        return self.classes is None  # a negative weight could make a probability negative

    def member_predictions(self, X: Any) -> Array:
        return np.stack([self._ask(member, X) for member in range(self.n_members)], axis=1)

    def _ask(self, member: int, X: Any) -> Array:
        model, name = self.model.estimators_[member], self.member_names[member]
        try:
            predicted = model.predict(X) if self.classes is None else model.predict_proba(X)
        except Exception as error:  # each library has error classes of its own
            error.add_note(f"This came from the member {name!r}.")
            raise
        if self.classes is None and np.ndim(predicted) != 1:
            raise wk.UnsupportedModelError(
                f"The member {name!r} predicts a table of shape {np.shape(predicted)}, but a "
                "VotingRegressor takes one number a row."
            )
        return np.asarray(predicted, dtype=float)

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        self._check_weights(weights, intercept)
        return copy_with(
            self.model,
            **copy_members(self.model, kept),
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
        self._check_weights(weights, intercept)
        return copy_with(
            self.model,
            estimators_=[copy.deepcopy(self.model.estimators_[member]) for member in kept],
            estimator_weights_=np.array(weights, dtype=float),
            estimator_errors_=self.model.estimator_errors_[kept],
            n_estimators=len(kept),
        )


def copy_members(model: Any, kept: Array) -> dict[str, Any]:
    """The three attributes in which a vote or a stack holds its members, cut down to ``kept``."""
    present = [pair for pair in model.estimators if pair[1] != "drop"]
    # In one go, so that a template that is itself the fitted member is not stored twice.
    templates, members = copy.deepcopy(
        ([present[member] for member in kept], [model.estimators_[member] for member in kept])
    )
    named = Bunch(**{name: member for (name, _), member in zip(templates, members, strict=True)})
    return {"estimators": templates, "estimators_": members, "named_estimators_": named}


def categories_of_members(model: Any) -> dict[int, Sequence[Any] | None]:
    """The categories of those members of a vote or a stack that an adapter can read."""
    found: dict[int, Sequence[Any] | None] = {}
    for member in model.estimators_:
        with suppress(wk.UnsupportedModelError):
            found.update(wk.adapt(member).categories)
    return found
