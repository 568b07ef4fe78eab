"""Averages of decision trees: random forests and extra trees."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

import weightkit as wk
from weightkit_sklearn._base import Array, SklearnAdapter, copy_with, estimates_labels
from weightkit_sklearn._trees import read_nodes, stack_leaves, verified_bags, with_leaves

_OUT_OF_BAG = ("oob_score_", "oob_prediction_", "oob_decision_function_")


def copy_average(model: Any, members: list[Any], **attributes: Any) -> Any:
    """A forest or bag of other members, without the out-of-bag results of the old ones."""
    return copy_with(
        model,
        without=_OUT_OF_BAG,
        estimators_=members,
        n_estimators=len(members),
        oob_score=False,
        # Pruning looks at every row, so afterwards none is out of bag.
        _pruned=True,
        **attributes,
    )


class ForestAdapter(SklearnAdapter, wk.TreeAdapter):
    """``RandomForest*`` and ``ExtraTrees*``. Weights are folded into the leaves."""

    @property
    def n_members(self) -> int:
        return len(self.model.estimators_)

    @property
    def fits_labels(self) -> bool:
        return estimates_labels(self.model.estimators_[0]) and estimates_labels(self.model)

    @cached_property
    def trees(self) -> Sequence[wk.Tree]:
        return [
            wk.Tree(member, *read_nodes(estimator))
            for member, estimator in enumerate(self.model.estimators_)
        ]

    def leaf_indices(self, X: Any) -> Array:
        apply, n_rows = self._router(X)
        return stack_leaves(apply, self.n_members, n_rows, self.model.n_jobs)

    def rebuild_leaves(self, kept: Array, values: Sequence[Array], intercept: float | Array) -> Any:
        scale = float(len(kept))
        if self.classes is not None:
            # Rounding must not take a probability past 1, which scikit-learn's metrics refuse.
            scale *= 1 - 2 * (len(kept) + 4) * np.finfo(float).eps
        members = [
            with_leaves(self.model.estimators_[member], leaves * scale + intercept)
            for member, leaves in zip(kept, values, strict=True)
        ]
        return self._assemble(kept, members)

    def seen_rows(self, X: Any, rows: Array) -> Array | None:
        n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
        if hasattr(self.model, "_pruned") or n_rows != getattr(self.model, "_n_samples", None):
            return None
        if len(getattr(self.model, "_seeds", self.model.estimators_)) != self.n_members:
            return None  # a warm-started bag forgets its earlier draws
        apply, _ = self._router(X)
        return verified_bags(self.model.estimators_, self._draws(), apply, n_rows, np.asarray(rows))

    def _router(self, X: Any) -> tuple[Callable[[int], Array], int]:
        """A function from a tree's position to the leaves of ``X``, and the number of rows."""
        checked = self.model._validate_X_predict(X)
        return lambda index: self.model.estimators_[index].tree_.apply(checked), checked.shape[0]

    def _draws(self) -> Iterable[Array]:
        # The public estimators_samples_ would hold every tree's draw in memory at once.
        draws: Iterable[Array] = self.model._get_estimators_indices()
        return draws

    def _assemble(self, kept: Array, members: list[Any]) -> Any:
        return copy_average(self.model, members)
