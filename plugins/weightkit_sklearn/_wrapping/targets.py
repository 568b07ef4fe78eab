"""Wrappers that give their models another target: transformed, or one of several."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.multiclass import _ConstantPredictor
from sklearn.utils._response import _get_response_values
from sklearn.utils.validation import validate_data

from weightkit_sklearn._base import Array
from weightkit_sklearn._wrapping.base import SklearnWrapper


class TransformedTargetWrapper(SklearnWrapper):
    """``TransformedTargetRegressor``."""

    template, fitted = "regressor", "regressor_"

    def part_labels(self, index: int, y: Any) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            moved = np.asarray(self.model.transformer_.transform(_as_columns(y).astype(float)))
        if not np.isfinite(moved).all():
            row = np.argmin(np.isfinite(moved).all(axis=1))
            raise ValueError(f"The model's transformer cannot transform the label in row {row}.")
        return moved[:, 0] if moved.shape[1] == 1 else moved


class MultiOutputWrapper(SklearnWrapper):
    """``MultiOutputRegressor`` and ``MultiOutputClassifier``.

    A classifier is scored as yes-or-no labels: one for an output with two classes, and otherwise
    one for each class.
    """

    @property
    def parts(self) -> Sequence[Any]:
        return list(self.model.estimators_)

    def with_parts(self, parts: Sequence[Any]) -> Any:
        return self._copy(parts[0], estimators_=list(parts))

    def part_labels(self, index: int, y: Any) -> Any:
        return _as_columns(y, len(self.parts))[:, index]

    @property
    def classes(self) -> None:
        return None

    @property
    def link(self) -> Literal["identity", "logit"]:
        return "logit" if is_classifier(self.model) else "identity"

    def predict(self, model: Any, X: Any) -> Array:
        if not is_classifier(self.model):
            return np.asarray(model.predict(X))
        return np.hstack([_without_complement(chances) for chances in model.predict_proba(X)])

    def scored_labels(self, y: Any) -> Any:
        if not is_classifier(self.model):
            return y
        answers = []
        for index, part in enumerate(self.parts):
            labels = self.part_labels(index, y)
            is_class = labels[:, None] == np.asarray(part.classes_)
            if unseen := labels[~is_class.any(axis=1)][:5].tolist():
                raise ValueError(f"Output {index} has labels that its model never saw: {unseen}.")
            answers.append(_without_complement(is_class))
        return np.hstack(answers).astype(float)


class ChainWrapper(MultiOutputWrapper):
    """``RegressorChain`` and ``ClassifierChain``: each model also sees the earlier ones' output."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        if getattr(model, "estimator", None) is None:
            self.template = "base_estimator"  # its name before scikit-learn 1.7

    def part_input(self, index: int, X: Any) -> Any:
        table = validate_data(self.model, X, accept_sparse=True, reset=False)
        method = getattr(self.model, "chain_method_", "predict")
        for part in self.parts[:index]:
            columns = [table, _get_response_values(part, table, method)[0][:, None]]
            table = sparse.hstack(columns, "csr") if sparse.issparse(table) else np.hstack(columns)
        return table

    def part_labels(self, index: int, y: Any) -> Any:
        return super().part_labels(self.model.order_[index], y)

    def predict(self, model: Any, X: Any) -> Array:
        return np.asarray(model.predict_proba(X) if is_classifier(model) else model.predict(X))

    def scored_labels(self, y: Any) -> Any:
        return y


class OneVsRestWrapper(SklearnWrapper):
    """``OneVsRestClassifier``. A label that never varied has a constant, which is not a part."""

    @property
    def parts(self) -> Sequence[Any]:
        return [self.model.estimators_[column] for column in self._columns]

    def with_parts(self, parts: Sequence[Any]) -> Any:
        model = self._copy(parts[0], estimators_=list(self.model.estimators_))
        for column, part in zip(self._columns, parts, strict=True):
            model.estimators_[column] = part
        return model

    def part_labels(self, index: int, y: Any) -> Any:
        column = self._columns[index]
        if self.model.multilabel_:
            return _as_columns(y, len(self.model.estimators_))[:, column].astype(int)
        # With two classes there is one model, for the second.
        label = self.model.classes_[-1 if len(self.model.estimators_) == 1 else column]
        return (np.asarray(y).ravel() == label).astype(int)

    @property
    def classes(self) -> Array | None:
        return None if self.model.multilabel_ else np.asarray(self.model.classes_)

    @property
    def link(self) -> Literal["identity", "logit"]:
        return "logit" if self.model.multilabel_ else "identity"

    def predict(self, model: Any, X: Any) -> Array:
        with np.errstate(invalid="ignore"):
            chances = np.asarray(model.predict_proba(X), dtype=float)
        if not self.model.multilabel_:
            # A few trees may all reject a row, which then has no probabilities to rescale.
            chances[~(chances.sum(axis=1) > 0)] = 1 / chances.shape[1]
        return chances

    def scored_labels(self, y: Any) -> Any:
        return _as_columns(y, len(self.model.estimators_)) if self.model.multilabel_ else y

    @property
    def _columns(self) -> list[int]:
        models = enumerate(self.model.estimators_)
        return [column for column, model in models if not isinstance(model, _ConstantPredictor)]


def _as_columns(y: Any, count: int | None = None) -> Array:
    table = y.toarray() if sparse.issparse(y) else np.asarray(y)
    table = table.reshape(len(table), -1)
    if count not in (None, table.shape[1]):
        raise ValueError(f"y has {table.shape[1]} columns, but the model has {count} outputs.")
    return np.asarray(table)


def _without_complement(by_class: Array) -> Array:
    return by_class[:, 1:] if by_class.shape[1] == 2 else by_class
