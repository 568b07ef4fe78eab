"""Features that never act together in the original do not in the new trees."""

import numpy as np
import pytest
from catboost import CatBoostRegressor
from lightgbm import LGBMRegressor
from sklearn.ensemble import HistGradientBoostingRegressor

import weightkit as wk

MODELS = {
    "constrained": HistGradientBoostingRegressor(max_iter=30, interaction_cst=[[0, 1], [2]]),
    "stumps": LGBMRegressor(n_estimators=150, num_leaves=2, verbose=-1, n_jobs=1),
    "symmetric stumps": CatBoostRegressor(
        150, depth=1, verbose=0, thread_count=1, allow_writing_files=False
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_an_additive_model_stays_additive(name):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(600, 3))
    y = 4 * X[:, 0] * X[:, 2] + X[:, 1]
    result = wk.compress(MODELS[name].fit(X, y), X, y, max_nodes=40, random_state=0)
    assert result.to_dict()["selection"] != "prune"
    assert result.model.score(X, y) > 0.7

    low, high = (np.column_stack([X[:, :2], np.full(len(X), value)]) for value in (0.1, 0.9))
    effect = result.model.predict(high) - result.model.predict(low)
    assert effect.min() > 0.5
    assert np.ptp(effect) < 1e-5
