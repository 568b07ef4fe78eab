"""scikit-learn's models that hold ensembles without being one."""

from typing import Any

from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.semi_supervised import SelfTrainingClassifier
from sklearn.utils.validation import check_is_fitted

from weightkit_sklearn._wrapping import transparent
from weightkit_sklearn._wrapping.base import SklearnWrapper

_WRAPPERS: dict[type, type[SklearnWrapper]] = {
    Pipeline: transparent.PipelineWrapper,
    FrozenEstimator: transparent.FrozenWrapper,
    RFE: transparent.EliminationWrapper,
    SelfTrainingClassifier: transparent.SelfTrainingWrapper,
}


def find_wrapper(model: Any) -> SklearnWrapper | None:
    for kind, adapter in _WRAPPERS.items():
        if isinstance(model, kind):
            wrapper = adapter(model)
            try:
                _ = wrapper.parts
            except AttributeError:
                check_is_fitted(model)
                raise
            return wrapper
    return None
