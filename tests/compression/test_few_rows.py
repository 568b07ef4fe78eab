"""A few labels must not outweigh a model that was trained on many."""

from lightgbm import LGBMRegressor
from sklearn.datasets import make_friedman1

import weightkit as wk


def test_a_few_noisy_labels_are_set_aside():
    X, y = make_friedman1(4000, 5, noise=3, random_state=0)
    model = LGBMRegressor(n_estimators=80, num_leaves=8, verbose=-1, n_jobs=1)
    model.fit(X[:2000], y[:2000])
    options = {"max_nodes": 100, "random_state": 0}
    chosen = wk.compress(model, X[:100], y[:100], **options)
    from_labels = wk.compress(model, X[:100], y[:100], target="labels", **options)
    assert chosen.to_dict()["target"] == "model"
    assert chosen.model.score(X[2000:], y[2000:]) > from_labels.model.score(X[2000:], y[2000:])
    assert wk.compress(model, X[:2000], y[:2000], **options).to_dict()["target"] == "labels"
