"""Counting the nodes in a member that is a whole model, through whatever wraps its trees."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

import weightkit as wk


def count_nodes(estimator: Any) -> int:
    """The nodes of all the trees in ``estimator``. A model that has no trees counts as 1."""
    if hasattr(estimator, "tree_"):
        return int(estimator.tree_.node_count)
    try:
        return int(wk.adapt(estimator).member_costs.sum())
    except wk.UnsupportedModelError:
        # What cannot be pruned may still be a member, and its trees take as much room.
        return max(sum(count_nodes(inner) for inner in _models_inside(estimator)), 1)


def _models_inside(estimator: Any) -> list[Any]:
    if isinstance(estimator, Pipeline):
        return [estimator.steps[-1][1]]
    stored = getattr(estimator, "__dict__", {})
    found = [fold.estimator for fold in stored.get("calibrated_classifiers_", ())]
    several = stored.get("estimators_", ())
    found += list(several.ravel() if isinstance(several, np.ndarray) else several)
    names = ["regressor_", "best_estimator_", "final_estimator_"]
    # Beside estimators_, estimator_ is only the template that they were made from.
    names += [] if found else ["estimator_" if "estimator_" in stored else "estimator"]
    found += [stored.get(name) for name in names]
    return [inner for inner in found if inner is not None]
