"""Choosing the adapter for a scikit-learn model, or the reason to refuse it."""

from typing import Any

from sklearn import ensemble
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.model_selection._search import BaseSearchCV
from sklearn.multiclass import OneVsOneClassifier, OutputCodeClassifier
from sklearn.tree import BaseDecisionTree
from sklearn.utils.validation import check_is_fitted

import weightkit as wk
from weightkit_sklearn._bagging import BagAdapter, TreeBagAdapter
from weightkit_sklearn._boosting import LINKS, GradientBoostingAdapter, HistGradientBoostingAdapter
from weightkit_sklearn._forests import ForestAdapter
from weightkit_sklearn._isolation import IsolationForestAdapter
from weightkit_sklearn._stacking import StackAdapter
from weightkit_sklearn._votes import AdaBoostAdapter, VotingAdapter
from weightkit_sklearn._wrapping import find_wrapper

_ADAPTERS: dict[tuple[type, ...], type[wk.Adapter]] = {
    (ensemble.RandomForestRegressor, ensemble.RandomForestClassifier): ForestAdapter,
    (ensemble.ExtraTreesRegressor, ensemble.ExtraTreesClassifier): ForestAdapter,
    (
        ensemble.GradientBoostingRegressor,
        ensemble.GradientBoostingClassifier,
    ): GradientBoostingAdapter,
    (
        ensemble.HistGradientBoostingRegressor,
        ensemble.HistGradientBoostingClassifier,
    ): HistGradientBoostingAdapter,
    (ensemble.BaggingRegressor, ensemble.BaggingClassifier): BagAdapter,
    (ensemble.VotingRegressor, ensemble.VotingClassifier): VotingAdapter,
    (ensemble.AdaBoostClassifier,): AdaBoostAdapter,
    (ensemble.IsolationForest,): IsolationForestAdapter,
}
_REFUSALS: dict[tuple[type, ...], str] = {
    (ensemble.AdaBoostRegressor,): "it predicts a weighted median of its members, not a sum",
    (ensemble.RandomTreesEmbedding,): "its trees make features, not predictions",
    (BaseDecisionTree,): "it is a single tree, not an ensemble. See its ccp_alpha parameter",
    (OneVsOneClassifier, OutputCodeClassifier): (
        "it decodes its models' votes, and has no probabilities to keep. Prune its estimators_"
    ),
}


def find_adapter(model: Any) -> wk.Adapter | None:
    if wrapper := find_wrapper(model):
        return wrapper
    if isinstance(model, BaseSearchCV):
        check_is_fitted(model)
        if not hasattr(model, "best_estimator_"):
            raise _refusal(model, "with refit=False it keeps no fitted model")
        return wk.adapt(model.best_estimator_)
    if isinstance(model, ensemble.StackingRegressor | ensemble.StackingClassifier):
        check_is_fitted(model)
        stack = StackAdapter(model)
        if obstacle := stack.obstacle():
            raise _refusal(model, obstacle)
        return stack
    for kinds, reason in _REFUSALS.items():
        if isinstance(model, kinds):
            raise _refusal(model, reason)
    for kinds, adapter in _ADAPTERS.items():
        if isinstance(model, kinds):
            return _adapt_ensemble(model, adapter)
    return None


def _adapt_ensemble(model: Any, adapter: type[wk.Adapter]) -> wk.Adapter:
    check_is_fitted(model)
    if obstacle := _find_obstacle(model):
        raise _refusal(model, obstacle)
    if adapter is BagAdapter and _holds_plain_trees(model):
        return TreeBagAdapter(model)
    return adapter(model)


def _find_obstacle(model: Any) -> str | None:
    """Why this model of a supported class cannot be pruned, if it cannot."""
    if getattr(model, "voting", None) == "hard":
        return "hard voting picks the commonest label, which is not a sum. Use voting='soft'"
    if hasattr(model, "classes_") and getattr(model, "n_outputs_", 1) > 1:
        return "it is a multi-output classifier, with its own classes for each output"
    if hasattr(model, "classes_") and len(model.classes_) < 2:
        return "it was trained on one class, so all its members predict the same"
    if hasattr(model, "init_") and not _is_constant(model.init_):
        return "its init estimator is not a constant, so it is more than a sum of trees"
    if hasattr(model, "_loss") and type(model._loss.link).__name__ not in LINKS:
        return "its loss has a link function of its own"
    return None


def _is_constant(init: Any) -> bool:
    if isinstance(init, DummyClassifier | DummyRegressor):
        return bool(init.strategy != "stratified")
    return isinstance(init, str)


def _holds_plain_trees(bag: Any) -> bool:
    """Whether every member is a tree with a value for each of the bag's outputs."""
    width = getattr(bag, "n_classes_", 1)
    return all(
        isinstance(member, BaseDecisionTree) and member.tree_.value.shape[2] == width
        for member in bag.estimators_
    )


def _refusal(model: Any, reason: str) -> wk.UnsupportedModelError:
    return wk.UnsupportedModelError(f"This {type(model).__name__} cannot be pruned: {reason}.")
