"""Choosing the adapter for a scikit-learn model, or the reason to refuse it."""

from typing import Any

from sklearn import ensemble
from sklearn.utils.validation import check_is_fitted

import weightkit as wk
from weightkit_sklearn._forests import ForestAdapter

_FORESTS = (
    ensemble.RandomForestRegressor,
    ensemble.RandomForestClassifier,
    ensemble.ExtraTreesRegressor,
    ensemble.ExtraTreesClassifier,
)


def find_adapter(model: Any) -> wk.Adapter | None:
    if not isinstance(model, _FORESTS):
        return None
    check_is_fitted(model)
    return ForestAdapter(model)
