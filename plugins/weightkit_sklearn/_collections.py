"""A list or dict of fitted models from any libraries, seen as a vote among them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, LabelEncoder
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

import weightkit as wk
from weightkit_sklearn._base import Array, estimates_labels
from weightkit_sklearn._votes import VotingAdapter


class ModelListAdapter(VotingAdapter, wk.CollectionAdapter):
    """Its model is the vote of all the members, with equal weights."""

    @property
    def members(self) -> Sequence[Any]:
        return list(self.model.estimators_)

    @property
    def fits_labels(self) -> bool:
        return self.quantiles is None

    @cached_property
    def quantiles(self) -> Array | None:
        """The level that all the members estimate, if they are such models."""
        levels = set()
        for member in self.members:
            levels.add(_quantile_of(member))
            if None in levels:
                return None
        return np.array(list(levels)) if len(levels) == 1 else None


def adapt_collection(models: Any) -> ModelListAdapter | None:
    """None if ``models`` holds no model at all."""
    named = _by_name(models)
    if not named:
        raise ValueError(f"The {type(models).__name__} of models is empty.")
    if not any(hasattr(model, "predict") for model in named.values()):
        return None
    members = {name: _as_member(name, model) for name, model in named.items()}
    _check_column_order(members)
    classifiers = [name for name, member in members.items() if _classes_of(member) is not None]
    if not classifiers:
        return ModelListAdapter(_vote(members))
    if regressors := [name for name in members if name not in classifiers]:
        raise ValueError(
            f"The models must be all classifiers or all regressors, but {classifiers[0]!r} has "
            f"classes and {regressors[0]!r} has none."
        )
    classes = _shared_classes(members)
    aligned = {name: _aligned(name, member, classes) for name, member in members.items()}
    return ModelListAdapter(_vote(aligned, classes))


def _by_name(models: Any) -> dict[str, Any]:
    if isinstance(models, Mapping) and isinstance(models.get("estimator"), list):
        models = models["estimator"]  # what cross_validate returns
    if isinstance(models, Mapping):
        pairs = list(models.items())
    elif all(isinstance(item, tuple) and len(item) == 2 for item in models):
        pairs = list(models)
    else:
        pairs = [(f"{type(model).__name__.lower()}_{i}", model) for i, model in enumerate(models)]
    counts = Counter(str(name) for name, _ in pairs)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(f"Each model needs a name of its own, but {repeated[0]!r} is repeated.")
    return {str(name): model for name, model in pairs}


def _as_member(name: str, model: Any) -> Any:
    try:
        member = wk.CollectionAdapter.as_estimator(model)
    except (wk.UnsupportedModelError, ValueError) as error:
        raise type(error)(f"The model {name!r} cannot vote. {error}") from error
    kind = type(member).__name__
    role = member.__sklearn_tags__().estimator_type if isinstance(member, BaseEstimator) else None
    if not hasattr(member, "predict") or role in ("clusterer", "outlier_detector"):
        raise wk.UnsupportedModelError(f"{name!r} is a {kind}, not a regressor or a classifier.")
    try:
        # An estimator with no tags may keep what it learnt under any name.
        if role is not None:
            check_is_fitted(member)
    except NotFittedError:
        raise ValueError(f"The model {name!r} ({kind}) is not fitted yet.") from None
    if isinstance(getattr(member, "classes_", None), list) and np.ndim(member.classes_[0]):
        raise wk.UnsupportedModelError(f"{name!r} has several outputs, which a vote cannot hold.")
    return member


def _check_column_order(members: Mapping[str, Any]) -> None:
    """Some libraries read columns by position, and would not notice another order."""
    first_with: dict[frozenset[str], tuple[str, list[str]]] = {}
    for name, member in members.items():
        columns = [str(column) for column in getattr(member, "feature_names_in_", ())]
        if columns and not isinstance(member, Pipeline):
            other, order = first_with.setdefault(frozenset(columns), (name, columns))
            if order != columns:
                raise ValueError(
                    f"The models {other!r} and {name!r} take the same columns in different orders, "
                    "but a vote gives them all one table."
                )


def _classes_of(member: Any) -> list[Any] | None:
    classes = getattr(member, "classes_", None)
    return None if classes is None or not len(classes) else np.asarray(classes).tolist()


def _shared_classes(members: Mapping[str, Any]) -> Array:
    sets = {name: frozenset(_classes_of(member) or ()) for name, member in members.items()}
    usual = Counter(sets.values()).most_common(1)[0][0]
    typical = next(name for name in sets if sets[name] == usual)
    for name, classes in sets.items():
        if classes != usual:
            raise ValueError(
                f"The models' classes differ: {name!r} has {_classes_of(members[name])}, but "
                f"{typical!r} has {_classes_of(members[typical])}. Train them on the same labels, "
                "or leave out those that differ."
            )
    return np.unique(members[typical].classes_)


def _aligned(name: str, member: Any, classes: Array) -> Any:
    """``member``, or a pipeline that puts its probabilities in the order of ``classes``."""
    if not hasattr(member, "predict_proba"):
        raise wk.UnsupportedModelError(
            f"The model {name!r} has no predict_proba, so it cannot join a soft vote. Wrap it in "
            "CalibratedClassifierCV, or leave it out."
        )
    given = np.asarray(member.classes_).tolist()
    if given == classes.tolist():
        return member
    # The softmax of log probabilities gives them back, here with their columns permuted.
    permutation = np.eye(len(given))[[given.index(label) for label in classes.tolist()]]
    reorder = LogisticRegression()
    reorder.coef_ = np.diff(permutation, axis=0) if len(given) == 2 else permutation
    reorder.intercept_, reorder.classes_ = np.zeros(len(reorder.coef_)), classes
    floor = FunctionTransformer(np.clip, kw_args={"a_min": np.finfo(np.float32).tiny, "a_max": 1})
    steps = [("model", _vote({name: member}, classes)), ("floor", floor)]
    return Pipeline([*steps, ("log", FunctionTransformer(np.log)), ("reorder", reorder)])


def _vote(members: Mapping[str, Any], classes: Array | None = None) -> Any:
    """A fitted vote that holds these very models."""
    if classes is None:
        vote = VotingRegressor(list(members.items()))
    else:
        vote = VotingClassifier(list(members.items()), voting="soft")
        vote.classes_, vote.le_ = classes, LabelEncoder().fit(classes)
    vote.estimators_, vote.named_estimators_ = list(members.values()), Bunch(**members)
    columns = [getattr(member, "feature_names_in_", None) for member in members.values()]
    if known := [names for names in columns if names is not None]:
        vote.feature_names_in_ = np.array(max(known, key=len), dtype=object)
    return vote


def _quantile_of(member: Any) -> float | None:
    if not hasattr(member, "get_params") or estimates_labels(member):
        return None
    try:
        levels = wk.adapt(member).quantiles
    except wk.UnsupportedModelError:
        return getattr(member, "quantile", None)
    return None if levels is None else float(levels[0])
