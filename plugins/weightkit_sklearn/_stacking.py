"""Stacks whose final step is linear, and so a weighted sum of the base models."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.pipeline import Pipeline

from weightkit_sklearn._base import Array, SklearnAdapter, copy_with, estimates_labels
from weightkit_sklearn._nodes import count_nodes
from weightkit_sklearn._votes import categories_of_members, copy_members

_PROBE_ROWS = 20


class StackAdapter(SklearnAdapter):
    """A member is a base model. The features that ``passthrough`` adds are one more.

    A member that gives the final step one column has that column's coefficient for its weight.
    One that gives several keeps their proportions, and its weight scales them all.
    """

    kind = "sum"
    signed_weights = True

    @property
    def n_members(self) -> int:
        return len(self.member_names)

    @property
    def member_names(self) -> Sequence[Hashable]:
        names = [name for name, member in self.model.estimators if member != "drop"]
        return [*names, "passthrough"] if self.model.passthrough else names

    @cached_property
    def member_costs(self) -> Array:
        nodes = [count_nodes(member) for member in self.model.estimators_]
        return np.array([*nodes, 1] if self.model.passthrough else nodes)

    @property
    def weights(self) -> Array:
        blocks = (self._slopes[columns] for columns in self._columns)
        return np.array([block.item() if block.size == 1 else 1.0 for block in blocks])

    @cached_property
    def intercept(self) -> float | Array:
        at_zero = self._raw(np.zeros((1, self._width)))[0]
        return float(at_zero[0]) if len(at_zero) == 1 else at_zero

    @property
    def link(self) -> Literal["identity", "logit", "softmax"]:
        if self.classes is None:
            return "identity"
        return "logit" if len(self.classes) == 2 else "softmax"

    @property
    def fits_labels(self) -> bool:
        is_usual = self.classes is None or self._is_logistic
        return is_usual and estimates_labels(self.model.final_estimator_)

    @property
    def categories(self) -> Mapping[int, Sequence[Any] | None]:
        return {**super().categories, **categories_of_members(self.model)}

    def obstacle(self) -> str | None:
        """Why this stack cannot be pruned, if it cannot."""
        if isinstance(getattr(self.model, "classes_", None), list):
            return "it has several labels, with a final estimator for each"
        if "coef_" in vars(self._last_step):
            linear = self._probe @ self._slopes + self.intercept
            if np.allclose(self._raw(self._probe), linear, atol=1e-6 * np.abs(linear).max()):
                return None
        kind = type(self.model.final_estimator_).__name__
        return f"its final estimator, a {kind}, is not a weighted sum of the base models"

    def member_predictions(self, X: Any) -> Array:
        table = self.model.transform(X)
        table = table.tocsc() if sparse.issparse(table) else np.asarray(table, dtype=float)
        terms = [table[:, columns] @ self._unweighted(columns) for columns in self._columns]
        by_member = np.stack(terms, axis=1)
        return by_member[:, :, 0] if by_member.shape[2] == 1 else by_member

    def predict(self, model: Any, X: Any) -> Array:
        if self.classes is None or self._is_logistic:
            return super().predict(model, X)
        return self.inverse_link(np.asarray(model.decision_function(X)))

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        pairs = zip(kept, weights, strict=True)
        slopes = np.vstack([weight * self._unweighted(self._columns[j]) for j, weight in pairs])
        base = kept[kept < len(self.model.estimators_)]
        source = self.model if len(base) else self._with_a_constant()
        if not len(base):
            base, slopes = np.array([0]), np.vstack([np.zeros(slopes.shape[1]), slopes])
        return copy_with(
            self.model,
            **copy_members(source, base),
            stack_method_=[source.stack_method_[member] for member in base],
            _n_feature_outs=[source._n_feature_outs[member] for member in base],
            passthrough=bool(kept[-1] == len(self.model.estimators_)),
            final_estimator_=self._final_step(slopes, intercept),
        )

    def _final_step(self, slopes: Array, intercept: float | Array) -> Any:
        """The linear model alone, since ``slopes`` take in any scaling before it."""
        step = self._last_step
        return copy_with(
            step,
            without=["feature_names_in_"],
            coef_=slopes.T.copy() if np.ndim(step.coef_) == 2 else slopes[:, 0].copy(),
            intercept_=np.array(intercept, ndmin=int(self.classes is not None))[()],
            n_features_in_=len(slopes),
        )

    def _with_a_constant(self) -> Any:
        """A stack needs a base model, even when only the features are kept."""
        blank = np.zeros((1, self.model.n_features_in_))
        constant = (DummyRegressor() if self.classes is None else DummyClassifier()).fit(blank, [0])
        return copy_with(
            self.model,
            without=["named_estimators_"],
            estimators=[("constant", constant)],
            estimators_=[constant],
            stack_method_=["predict"],
            _n_feature_outs=[1],
        )

    def _unweighted(self, columns: slice) -> Array:
        block = self._slopes[columns]
        return np.ones((1, 1)) if block.size == 1 else block

    def _raw(self, table: Array) -> Array:
        final = self.model.final_estimator_
        raw = final.predict(table) if self.classes is None else final.decision_function(table)
        return np.asarray(raw, dtype=float).reshape(len(table), -1)

    @property
    def _last_step(self) -> Any:
        final = self.model.final_estimator_
        return final[-1] if isinstance(final, Pipeline) else final

    @property
    def _width(self) -> int:
        return int(self.model.final_estimator_.n_features_in_)

    @cached_property
    def _columns(self) -> list[slice]:
        """Each member's columns in the final step's input."""
        ends = np.cumsum(self.model._n_feature_outs).tolist()
        ends += [self._width] if self.model.passthrough else []
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @cached_property
    def _slopes(self) -> Array:
        """The final step's coefficients: shape ``(n_columns, n_outputs)``."""
        final = self.model.final_estimator_
        if isinstance(final, Pipeline):
            return np.asarray(self._raw(np.eye(self._width)) - self.intercept)
        coefficients = final.coef_.toarray() if sparse.issparse(final.coef_) else final.coef_
        return np.atleast_2d(coefficients).T.astype(float)

    @property
    def _probe(self) -> Array:
        return np.random.default_rng(0).normal(size=(_PROBE_ROWS, self._width))

    @cached_property
    def _is_logistic(self) -> bool:
        """Whether the final step's probabilities are the link's. If not, its margins are kept."""
        final = self.model.final_estimator_
        if not hasattr(final, "predict_proba"):
            return False
        raw = self._raw(self._probe)
        expected = expit(raw) if raw.shape[1] == 1 else softmax(raw, axis=1)
        return np.allclose(final.predict_proba(self._probe)[:, -raw.shape[1] :], expected)
