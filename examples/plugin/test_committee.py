"""Run with pytest, once the plugin is installed."""

import numpy as np
from weightkit_committee.model import Committee

import weightkit as wk
from weightkit.testing import check_adapter, check_weighter

rng = np.random.default_rng(0)
X = rng.normal(size=(200, 6))
y = 3 * X[:, 0] - 2 * X[:, 1] + rng.normal(size=200)


def test_the_adapter_conforms():
    check_adapter(Committee.train(X, y), X, y)


def test_the_weighter_conforms():
    check_weighter("inverse-error")


def test_pruning_keeps_the_members_with_the_useful_features():
    pruned = wk.prune(Committee.train(X, y), X, y, weighter="inverse-error", max_members=1).model
    assert len(pruned.shares) == 1
    assert pruned.slopes[0, 0] != 0
