"""Adapters that stand in front of another adapter."""

import copy
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from sklearn.model_selection._search import BaseSearchCV
from sklearn.pipeline import Pipeline

import weightkit as wk
from weightkit_sklearn._base import Array, SklearnAdapter, copy_with


def _forwarded(name: str) -> Any:
    return property(attrgetter(f"_inner.{name}"))


class WeightsOnlyAdapter(SklearnAdapter):
    """Another adapter without its leaves, as new leaves could break monotone constraints."""

    n_members = _forwarded("n_members")
    kind = _forwarded("kind")
    weights = _forwarded("weights")
    intercept = _forwarded("intercept")
    link = _forwarded("link")
    classes = _forwarded("classes")
    task = _forwarded("task")
    quantiles = _forwarded("quantiles")
    fits_labels = _forwarded("fits_labels")
    simplex_only = _forwarded("simplex_only")
    member_names = _forwarded("member_names")
    member_costs = _forwarded("member_costs")

    def __init__(self, model: Any, inner: wk.Adapter) -> None:
        super().__init__(model)
        self._inner = inner

    def member_predictions(self, X: Any) -> Array:
        return self._inner.member_predictions(X)

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        return self._inner.rebuild(kept, weights, intercept)

    def inverse_link(self, raw: Array) -> Array:
        return self._inner.inverse_link(raw)

    def seen_rows(self, X: Any, rows: Array) -> Array | None:
        return self._inner.seen_rows(X, rows)

    def table_to_input(self, table: Any) -> Any:
        return self._inner.table_to_input(table)


class PipelineAdapter(WeightsOnlyAdapter):
    """A ``Pipeline`` that ends in any supported model. It takes the pipeline's raw input."""

    @property
    def feature_names(self) -> Sequence[str] | None:
        transformers = _transformers(self.model)
        if not transformers:
            return self._inner.feature_names
        names = getattr(transformers[0], "feature_names_in_", None)
        return None if names is None else list(names)

    def member_predictions(self, X: Any) -> Array:
        return super().member_predictions(_transform(self.model, X))

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        return self._ending_in(super().rebuild(kept, weights, intercept))

    def predict(self, model: Any, X: Any) -> Array:
        return self._inner.predict(best_of(model[-1]), _transform(model, X))

    def seen_rows(self, X: Any, rows: Array) -> Array | None:
        if type(self._inner).seen_rows is wk.Adapter.seen_rows:
            return None  # and spare transforming every row
        return super().seen_rows(_transform(self.model, X), rows)

    def table_to_input(self, table: Any) -> Any:
        if not _transformers(self.model):
            return super().table_to_input(table)
        return wk.Adapter.table_to_input(self, table)

    def _ending_in(self, final: Any) -> Any:
        *earlier, (name, _) = self.model.steps
        return copy_with(self.model, steps=[*copy.deepcopy(earlier), (name, final)])


class TreePipelineAdapter(PipelineAdapter, wk.TreeAdapter):
    """A ``Pipeline`` that ends in a model whose leaves can be refitted."""

    _inner: wk.TreeAdapter
    trees = _forwarded("trees")

    def leaf_indices(self, X: Any) -> Array:
        return self._inner.leaf_indices(_transform(self.model, X))

    def rebuild_leaves(self, kept: Array, values: Sequence[Array], intercept: float | Array) -> Any:
        return self._ending_in(self._inner.rebuild_leaves(kept, values, intercept))


def best_of(model: Any) -> Any:
    """A search's best estimator; any other model as it is."""
    return best_of(model.best_estimator_) if isinstance(model, BaseSearchCV) else model


def _transformers(pipeline: Pipeline) -> list[Any]:
    # imbalanced-learn's samplers act only while fitting.
    steps = (step for _, step in pipeline.steps[:-1])
    return [
        step for step in steps if hasattr(step, "transform") and not hasattr(step, "fit_resample")
    ]


def _transform(pipeline: Pipeline, X: Any) -> Any:
    for step in _transformers(pipeline):
        X = step.transform(X)
    return X
