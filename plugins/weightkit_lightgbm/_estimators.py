"""Bare Boosters as scikit-learn estimators, so that they can vote."""

from typing import Any

import lightgbm
import numpy as np
from sklearn.preprocessing import LabelEncoder

import weightkit as wk


def as_estimator(model: Any) -> Any:
    """None for anything but a ``Booster``, which the estimator shares and does not change."""
    if not isinstance(model, lightgbm.Booster):
        return None
    adapter = wk.adapt(model)
    if adapter.task == "raw":
        raise wk.UnsupportedModelError("Its objective is a ranking or a custom one.")
    classes, threads = adapter.classes, model.params.get("num_threads") or None
    kind = lightgbm.LGBMRegressor if classes is None else lightgbm.LGBMClassifier
    objective = model.params.get("objective")
    estimator = kind(objective=objective, n_estimators=adapter.n_members, n_jobs=threads)
    # LightGBM has no public way to do this. These are the attributes that its fit sets.
    estimator._Booster, estimator.fitted_ = model, True
    estimator._n_features = estimator._n_features_in = model.num_feature()
    estimator._fitted_with_feature_names = adapter.feature_names is not None
    if classes is not None:
        estimator._le = LabelEncoder().fit(classes)
        estimator._classes, estimator._n_classes = np.asarray(classes), len(classes)
    return estimator


def adapt_folds(folds: Any) -> wk.Adapter:
    """A ``CVBooster`` is a list of models, one for each fold."""
    if not folds.boosters:
        raise ValueError("This CVBooster is not fitted yet: it has no boosters.")
    return wk.adapt({f"fold_{fold}": booster for fold, booster in enumerate(folds.boosters)})
