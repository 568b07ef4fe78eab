"""Bare Boosters as scikit-learn estimators, so that they can vote."""

from typing import Any

import xgboost

import weightkit as wk


def as_estimator(model: Any) -> Any:
    """None for anything but a ``Booster``."""
    if not isinstance(model, xgboost.Booster):
        return None
    adapter = wk.adapt(model)
    if adapter.task == "raw":
        raise wk.UnsupportedModelError("Its objective is a ranking, a survival or a custom one.")
    booster = model.copy()
    # A Booster predicts with every round, while an estimator would stop at the best one.
    booster.set_attr(best_iteration=None, best_score=None, scikit_learn=None)
    estimator = xgboost.XGBRegressor() if adapter.classes is None else xgboost.XGBClassifier()
    estimator.load_model(booster.save_raw("ubj"))
    return estimator
