"""Models of the general CatBoost class as regressors or classifiers, so that they can vote."""

from typing import Any

import catboost

import weightkit as wk


def as_estimator(model: Any) -> Any:
    """None for anything but a plain ``CatBoost``, whose ``predict`` gives raw values."""
    if type(model) is not catboost.CatBoost:
        return None
    adapter = wk.adapt(model)
    if adapter.task == "raw":
        raise wk.UnsupportedModelError("Its loss is a ranking or a custom one.")
    return (catboost.to_regressor if adapter.classes is None else catboost.to_classifier)(model)
