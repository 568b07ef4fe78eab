from typing import NamedTuple

import numpy as np
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from xgboost import XGBClassifier


class Case(NamedTuple):
    model: object
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray

    @property
    def fitting(self):
        return self.model, self.X, self.y

    @property
    def test(self):
        return self.X_test, self.y_test


def make_case(model, X, y, n_train=500):
    model.fit(X[:n_train], y[:n_train])
    return Case(model, X[:n_train], y[:n_train], X[n_train:], y[n_train:])


def regression():
    return make_friedman1(2000, n_features=6, noise=0.5, random_state=0)


def classification(n_classes):
    return make_classification(2000, 8, n_informative=5, n_classes=n_classes, random_state=0)


BOOSTING = {"n_estimators": 120, "learning_rate": 0.08, "n_jobs": 1}


@pytest.fixture(scope="session")
def forest():
    model = RandomForestRegressor(80, max_features=2, min_samples_split=6, random_state=0)
    return make_case(model, *regression())


@pytest.fixture(scope="session")
def forest_classifier():
    X, y = classification(3)
    labels = np.array(["ash", "birch", "cedar"])[y]
    return make_case(RandomForestClassifier(60, random_state=0), X, labels)


@pytest.fixture(scope="session")
def booster():
    return make_case(LGBMRegressor(num_leaves=12, verbose=-1, **BOOSTING), *regression())


@pytest.fixture(scope="session")
def binary_booster():
    return make_case(XGBClassifier(max_depth=4, **BOOSTING), *classification(2))


@pytest.fixture(scope="session")
def multiclass_booster():
    return make_case(LGBMClassifier(num_leaves=8, verbose=-1, **BOOSTING), *classification(3))


@pytest.fixture(
    params=["forest", "forest_classifier", "booster", "binary_booster", "multiclass_booster"]
)
def case(request):
    return request.getfixturevalue(request.param)
