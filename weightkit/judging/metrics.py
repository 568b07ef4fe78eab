"""Scoring predictions as a loss, where lower is better."""

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import get_scorer, get_scorer_names

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.judging.batch import Batch

_LEAST_PROBABILITY = 1e-15
_SHORT_NAMES = {"rmse": "neg_root_mean_squared_error", "mae": "neg_mean_absolute_error"}


class Metric:
    """A metric bound to one set of rows. Calling it on predictions gives the loss.

    ``own`` is the original model's prediction, which stands in for labels where there are none.
    A score, for which higher is better, is negated; :meth:`shown` undoes that.
    """

    def __init__(self, metric: Any, adapter: Adapter, batch: Batch, own: Array) -> None:
        metric = check_metric(metric)
        self._metric, self._adapter, self._batch, self._own = metric, adapter, batch, own
        self.against_labels = batch.y is not None
        self._one_label = adapter.classes is not None and adapter.task != "raw"
        self._many_labels = adapter.classes is None and adapter.link == "logit" and own.ndim == 2
        if adapter.task == "raw" and metric is not None:
            raise ValueError(
                "This model's objective cannot be scored against labels, so it takes no metric: "
                "it is compared with its own raw output, by RMSE."
            )
        if metric is None:
            self.name = self._default_name()
        elif isinstance(metric, str):
            self.name = metric.removeprefix("neg_")
        else:
            self.name = getattr(metric, "__name__", repr(metric))

    def __call__(self, predictions: Array) -> float:
        if self._metric is None:
            mean = float(np.average(self.row_losses(predictions), weights=self._batch.weight))
            return mean**0.5 if self.name == "RMSE" else mean
        value = self._evaluate(predictions)
        if not np.isfinite(value):
            raise ValueError(f"The metric {self.name} gave {value} on these rows.")
        return -value if self._negated else value

    @property
    def higher_is_better(self) -> bool:
        """Of the figure as it is shown."""
        return self._negated and not str(self._metric).startswith("neg_")

    def shown(self, loss: float) -> float:
        return -loss if self.higher_is_better else loss

    def row_losses(self, predictions: Array) -> Array:
        """Each row's share of the default metric (of its square, for RMSE)."""
        predictions = predictions.reshape(len(predictions), -1)
        truth, name = self._truth, self._default_name()
        if name == "log loss":
            chance = np.clip(predictions, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
            if self._one_label:
                return np.asarray(-(truth * np.log(chance)).sum(axis=1))
            terms = truth * np.log(chance) + (1 - truth) * np.log1p(-chance)
            return np.asarray(-terms.mean(axis=1))
        if name == "error rate":
            return np.asarray(predictions.argmax(axis=1) != truth.argmax(axis=1), dtype=float)
        error = truth - predictions
        if name == "pinball loss":
            levels = np.asarray(self._adapter.quantiles)
            return np.asarray(np.maximum(levels * error, (levels - 1) * error).mean(axis=1))
        if name == "Brier score" and self._one_label and truth.shape[1] > 2:
            return np.asarray((error**2).sum(axis=1))
        return np.asarray((error**2).mean(axis=1))

    def _default_name(self) -> str:
        adapter = self._adapter
        if not self.against_labels or (adapter.task == "regression" and not self._many_labels):
            return "RMSE"
        if adapter.simplex_only and adapter.link != "identity" and self._one_label:
            # AdaBoost's probabilities are so flat that a single stump's would score better.
            return "error rate"
        if adapter.task == "quantile":
            return "pinball loss"
        return "log loss" if adapter.kind == "sum" else "Brier score"

    @cached_property
    def _truth(self) -> Array:
        """The perfect prediction, shape ``(n_rows, n_columns)``."""
        y, width = self._batch.y, self._own[0].size
        if y is None:
            return self._own.reshape(-1, width)
        if self._one_label:
            return np.asarray(np.eye(width)[y])
        truth = y.reshape(len(y), -1)
        if truth.shape[1] != width and not (self._adapter.task == "quantile" and y.ndim == 1):
            raise ValueError(f"y has {truth.shape[1]} columns, but the model has {width} outputs.")
        return np.broadcast_to(truth, (len(y), width))

    @cached_property
    def _labels(self) -> Array:
        y, classes = self._batch.y, self._adapter.classes
        if classes is None or not self._one_label:
            own = (self._own > 0.5).astype(int) if self._many_labels else self._own
            return own if y is None else y
        return np.asarray(classes[self._positions])

    @property
    def _positions(self) -> Array:
        return self._own.argmax(axis=1) if self._batch.y is None else self._batch.y

    @cached_property
    def _negated(self) -> bool:
        if self._metric is None:
            return False
        if _is_scorer(self._metric):
            return True
        # A bare function does not say which way it points, so see what it makes of perfection.
        perfect = self._truth.reshape(self._own.shape)
        if self._one_label:
            wrong = np.roll(perfect, 1, axis=1)
        elif self._many_labels:
            wrong = 1 - perfect
        else:
            wrong = perfect[::-1] + np.abs(perfect).max() + 1
        try:
            return self._evaluate(perfect) > self._evaluate(wrong)
        except ValueError:  # a deviance refuses a prediction of 0, even a right one
            return self._evaluate(self._own) > self._evaluate(wrong)

    def _evaluate(self, predictions: Array) -> float:
        weight = self._batch.weight
        weighted = {} if weight is None else {"sample_weight": weight}
        classes = np.arange(self._own[0].size) if self._many_labels else self._adapter.classes
        if _is_scorer(self._metric):
            labels, stand_in = self._labels, _Regressor(predictions)
            # Named scorers take the label 1 for the positive class. Failing that, the last.
            named = isinstance(self._metric, str) and self._one_label
            if named and classes is not None and 1 not in classes.tolist():
                labels, classes = self._positions, np.arange(len(classes))
            if classes is not None:
                stand_in = _Classifier(predictions, classes, self._one_label)
            scorer = get_scorer(self._metric)
            return float(scorer(stand_in, self._batch.X, labels, **weighted))
        if weighted and not _takes(self._metric, "sample_weight"):
            raise ValueError(f"The rows have weights, but {self.name} takes no sample_weight.")
        if classes is None:
            return float(self._metric(self._labels, predictions, **weighted))
        try:
            return float(self._metric(self._labels, predictions, **weighted))
        except (ValueError, TypeError):  # it does not take a table of probabilities
            wants_chance = self._one_label and len(classes) == 2 and _takes_chances(self._metric)
            decided = _Classifier(predictions, classes, self._one_label).predict(None)
            reduced = predictions[:, 1] if wants_chance else decided
            return float(self._metric(self._labels, reduced, **weighted))


def check_metric(metric: Any) -> Any:
    """The metric, with a name as scikit-learn spells it: its ``neg_`` may be left out."""
    if isinstance(metric, str):
        negated = f"neg_{metric}" if f"neg_{metric}" in get_scorer_names() else metric
        metric = _SHORT_NAMES.get(metric.lower(), negated)
    if metric is not None and not callable(metric) and metric not in get_scorer_names():
        raise ValueError(
            f"metric must be a function or one of scikit-learn's scorer names, such as 'accuracy' "
            f"or 'neg_mean_absolute_error' (see sklearn.metrics.get_scorer_names); got {metric!r}."
        )
    return metric


def _takes(function: Callable[..., Any], name: str) -> bool:
    parameters = inspect.signature(function).parameters
    open_ended = any(p.kind == p.VAR_KEYWORD for p in parameters.values())
    return name in parameters or (open_ended and name == "sample_weight")


def _takes_chances(function: Callable[..., Any]) -> bool:
    return any(_takes(function, name) for name in ("y_score", "y_proba", "y_prob"))


def _is_scorer(metric: Any) -> bool:
    """A scorer takes ``(estimator, X, y)``; a metric takes ``(y_true, y_pred)``."""
    if isinstance(metric, str):
        return True
    try:
        inspect.signature(metric).bind(None, None)
    except TypeError:
        return True
    return hasattr(metric, "get_metadata_routing")


class _Regressor(RegressorMixin, BaseEstimator):
    """Hands a scorer predictions that are already made."""

    def __init__(self, predictions: Array) -> None:
        self.predictions = predictions

    def predict(self, X: Any) -> Array:
        return self.predictions


class _Classifier(ClassifierMixin, _Regressor):
    def __init__(self, predictions: Array, classes_: Array, one_label: bool) -> None:
        self.predictions, self.classes_, self.one_label = predictions, classes_, one_label

    def predict(self, X: Any) -> Array:
        if self.one_label:
            return np.asarray(self.classes_[self.predictions.argmax(axis=1)])
        return np.asarray(self.predictions > 0.5, dtype=int)

    def predict_proba(self, X: Any) -> Array:
        return self.predictions
