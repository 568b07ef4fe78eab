"""scikit-learn estimators that fit an ensemble and prune it."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.model_selection import train_test_split
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from weightkit._moved import Restorable
from weightkit._types import Array
from weightkit.inputs.rows import count_rows, take_rows
from weightkit.pruning.prune import prune
from weightkit.weighters.base import Weighter


def seeded_clone(estimator: Any, random_state: Any) -> Any:
    """An unfitted copy, in which every part that has no seed gets this one."""
    unset = [name for name, value in estimator.get_params(deep=True).items() if value is None]
    seeds = {name: random_state for name in unset if name.split("__")[-1] == "random_state"}
    return clone(estimator).set_params(**seeds)


class _Pruned(Restorable, MetaEstimatorMixin, BaseEstimator):
    _default: ClassVar[type]

    def __init__(
        self,
        estimator: Any = None,
        *,
        weighter: str | Weighter = "auto",
        max_members: int | None = None,
        max_nodes: int | None = None,
        tolerance: float | None = None,
        validation_fraction: float = 0.2,
        metric: Any = None,
        refit: bool | Literal["auto"] = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        confidence: float | None = None,
    ) -> None:
        self.estimator = estimator
        self.weighter = weighter
        self.max_members = max_members
        self.max_nodes = max_nodes
        self.tolerance = tolerance
        self.validation_fraction = validation_fraction
        self.metric = metric
        self.refit = refit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.confidence = confidence

    def fit(self, X: Any, y: Any, **fit_params: Any) -> Self:
        """Fit a clone of ``estimator``, passing it ``fit_params``, and prune it.

        A ``sample_weight`` among them weights the pruning too.
        """
        # A pipeline takes its weights as step__sample_weight.
        key = next((name for name in fit_params if name.endswith("sample_weight")), "sample_weight")
        weight, validation = fit_params.get(key), None
        if self.tolerance is not None or self.confidence is not None:
            (X, y, weight), validation = self._split(X, y, weight)
        full = seeded_clone(self._template(), self.random_state)
        full.fit(X, y, **(fit_params if weight is None else {**fit_params, key: weight}))
        if hasattr(full, "classes_") and len(full.classes_) == 1:
            raise ValueError("y has only one class, so there is nothing to choose members by.")
        settings = self.get_params(deep=False)
        del settings["estimator"], settings["validation_fraction"]
        settings |= {"validation": validation, "sample_weight": weight, "progress": False}
        result = prune(full, X, y, **settings)
        # Not the result itself, which would keep the full model alive.
        self.estimator_, self.kept_, self.summary_ = result.model, result.kept, str(result)
        for name in ("n_features_in_", "feature_names_in_", "classes_"):
            self.__dict__.pop(name, None)
            if hasattr(full, name):
                setattr(self, name, getattr(full, name))
        return self

    def predict(self, X: Any) -> Array:
        check_is_fitted(self)
        return np.asarray(self.estimator_.predict(X))

    def _template(self) -> Any:
        return self._default() if self.estimator is None else self.estimator

    def _split(self, X: Any, y: Any, weight: Any) -> list[tuple[Any, ...]]:
        parts = train_test_split(
            np.arange(count_rows(X)),
            test_size=self.validation_fraction,
            stratify=y if isinstance(self, ClassifierMixin) else None,
            random_state=self.random_state,
        )
        return [
            tuple(None if table is None else take_rows(table, rows) for table in (X, y, weight))
            for rows in parts
        ]

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self._template())
        tags.input_tags = inner.input_tags
        if not isinstance(self, ClassifierMixin):
            tags.target_tags.multi_output = inner.target_tags.multi_output
        return tags


class PrunedRegressor(RegressorMixin, _Pruned):
    """Fits a regression ensemble and keeps only its pruned form.

    Parameters
    ----------
    estimator : estimator, default=RandomForestRegressor()
    validation_fraction : float, default=0.2
        The share of rows that is held out to measure ``tolerance``. Unused without one.
    weighter, max_members, max_nodes, tolerance, metric, refit, n_jobs, random_state, confidence
        As for :func:`prune`. ``random_state`` also seeds an estimator that has no seed.

    Attributes
    ----------
    estimator_ : estimator
        The pruned model, which runs without weightkit.
    kept_ : ndarray
        The kept members' positions in the full model.
    summary_ : str

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> X, y = make_friedman1(200, random_state=0)
    >>> PrunedRegressor(max_members=10, random_state=0).fit(X, y).estimator_.n_estimators
    10
    """

    _default = RandomForestRegressor


class PrunedClassifier(ClassifierMixin, _Pruned):
    """Fits a classification ensemble and keeps only its pruned form.

    As :class:`PrunedRegressor`, with ``RandomForestClassifier()`` as the default estimator.
    """

    _default = RandomForestClassifier

    def predict_proba(self, X: Any) -> Array:
        check_is_fitted(self)
        return np.asarray(self.estimator_.predict_proba(X))

    @available_if(lambda self: hasattr(self._template(), "decision_function"))  # type: ignore[untyped-decorator]
    def decision_function(self, X: Any) -> Array:
        check_is_fitted(self)
        return np.asarray(self.estimator_.decision_function(X))
