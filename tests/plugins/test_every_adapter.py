"""Every adapter in the bundled plugins is discovered, and passes the checks for plugin authors."""

import importlib
import inspect
import pkgutil

import pytest
from sklearn import ensemble, multiclass, multioutput
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.semi_supervised import SelfTrainingClassifier

import weightkit as wk
from weightkit.adapters.discovery import plugin_manager
from weightkit.testing import check_adapter
from weightkit_panel import Panel

LIBRARIES = ["sklearn", "xgboost", "lightgbm", "catboost"]


def regressor():
    return ensemble.GradientBoostingRegressor(n_estimators=6, max_depth=2, random_state=0)


def classifier():
    return ensemble.GradientBoostingClassifier(n_estimators=6, max_depth=2, random_state=0)


def folds(X, y):
    lightgbm = pytest.importorskip("lightgbm")
    settings = {"num_leaves": 4, "verbose": -1, "num_threads": 1}
    options = {"nfold": 3, "stratified": False, "return_cvbooster": True}
    return lightgbm.cv(settings, lightgbm.Dataset(X, y), 6, **options)["cvbooster"]


# What the variants in conftest.py do not reach: the unfitted model or its maker, and its labels.
OTHERS = {
    "isolation": (ensemble.IsolationForest(n_estimators=6, random_state=0), None),
    "stack": (ensemble.StackingRegressor([("a", Ridge()), ("b", regressor())], cv=2), "y"),
    "list": (lambda X, y: [Ridge().fit(X, y), regressor().fit(X, y)], "y"),
    "folds": (folds, "y"),
    "target": (TransformedTargetRegressor(regressor(), transformer=StandardScaler()), "y"),
    "outputs": (multioutput.MultiOutputRegressor(regressor()), "pair"),
    "chain": (multioutput.RegressorChain(regressor()), "pair"),
    "one-vs-rest": (multiclass.OneVsRestClassifier(classifier()), "words"),
    "frozen": (lambda X, y: FrozenEstimator(regressor().fit(X, y)), "y"),
    "elimination": (RFE(regressor(), n_features_to_select=3), "y"),
    "self-training": (SelfTrainingClassifier(classifier()), "binary"),
    "threshold": (FixedThresholdClassifier(classifier(), threshold=0.3), "binary"),
    "calibration": (CalibratedClassifierCV(classifier(), cv=2), "binary"),
}


@pytest.fixture(scope="module")
def others(samples):
    """Each of ``OTHERS``, fitted on first use: its model, rows and labels."""
    fitted = {}

    def get(name):
        if name not in fitted:
            maker, labels = OTHERS[name]
            X, y = samples.array, labels and getattr(samples, labels)
            fitted[name] = getattr(maker, "fit", maker)(X, y), X, y
        return fitted[name]

    return get


@pytest.fixture(scope="module")
def panel(samples):
    forecasts = samples.frame.add(samples.y, axis=0)
    return Panel.from_wide(forecasts.assign(week=range(240), actual=samples.y), "week")


def bundled_adapters():
    """The adapter classes in the bundled plugins that can be made."""
    found = set()
    for plugin in plugin_manager().get_plugins():
        if getattr(plugin, "__name__", "").removeprefix("weightkit_") in [*LIBRARIES, "panel"]:
            for module in pkgutil.walk_packages(plugin.__path__, f"{plugin.__name__}."):
                members = vars(importlib.import_module(module.name)).values()
                classes = (one for one in members if inspect.isclass(one))
                found |= {one for one in classes if one.__module__ == module.name}
    return {one for one in found if issubclass(one, wk.Adapter) and not inspect.isabstract(one)}


def classes_at_work(adapter):
    wrapper = getattr(adapter, "wrapper", adapter)
    yield from type(wrapper).__mro__
    for part in getattr(wrapper, "inner", ()):
        yield from classes_at_work(part)


def test_a_variant_conforms(variant):
    check_adapter(variant.model, variant.X, variant.y)


@pytest.mark.filterwarnings("ignore:y contains no unlabeled")
@pytest.mark.parametrize("name", OTHERS)
def test_another_model_conforms(name, others):
    check_adapter(*others(name))


def test_a_panel_conforms(panel):
    check_adapter(panel, *wk.adapt(panel).fitting_data())


@pytest.fixture
def checked_models(variants_of, others, panel):
    variants = [variant.model for library in LIBRARIES for variant in variants_of(library)]
    return [*variants, *(others(name)[0] for name in OTHERS), panel]


def test_no_adapter_goes_unchecked(checked_models):
    checked = {one for model in checked_models for one in classes_at_work(wk.adapt(model))}
    bundled = bundled_adapters()
    assert bundled
    assert not bundled - checked
