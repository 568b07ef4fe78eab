"""scikit-learn's models that hold ensembles without being one."""

from typing import Any

from sklearn import model_selection, multioutput
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline
from sklearn.semi_supervised import SelfTrainingClassifier
from sklearn.utils.validation import check_is_fitted

from weightkit_sklearn._wrapping import targets, transparent, tuned
from weightkit_sklearn._wrapping.base import SklearnWrapper

_WRAPPERS: dict[type, type[SklearnWrapper]] = {
    Pipeline: transparent.PipelineWrapper,
    FrozenEstimator: transparent.FrozenWrapper,
    RFE: transparent.EliminationWrapper,
    SelfTrainingClassifier: transparent.SelfTrainingWrapper,
    CalibratedClassifierCV: tuned.CalibrationWrapper,
    model_selection.FixedThresholdClassifier: tuned.ThresholdWrapper,
    model_selection.TunedThresholdClassifierCV: tuned.ThresholdWrapper,
    TransformedTargetRegressor: targets.TransformedTargetWrapper,
    multioutput.MultiOutputRegressor: targets.MultiOutputWrapper,
    multioutput.MultiOutputClassifier: targets.MultiOutputWrapper,
    multioutput.RegressorChain: targets.ChainWrapper,
    multioutput.ClassifierChain: targets.ChainWrapper,
    OneVsRestClassifier: targets.OneVsRestWrapper,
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
