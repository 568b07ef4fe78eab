"""The checks of an adapter pass what is sound and catch what is broken."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import weightkit as wk
from weightkit.testing import check_adapter

X = np.random.default_rng(0).normal(size=(80, 6))
y = X.sum(axis=1)


@dataclass
class Stumps:
    """A sum of trees, each of which splits one feature at zero."""

    features: np.ndarray
    leaves: np.ndarray
    intercept: float

    def predict(self, X):
        return self.intercept + np.where(X[:, self.features] > 0, *self.leaves.T[::-1]).sum(axis=1)


class Sound(wk.TreeAdapter):
    kind = "sum"
    n_members = property(lambda self: len(self.model.features))
    intercept = property(lambda self: self.model.intercept)

    @property
    def trees(self):
        parents = np.array([2, 2, -1])
        return [wk.Tree(i, np.append(pair, 0), parents) for i, pair in enumerate(self.model.leaves)]

    def leaf_indices(self, X):
        return (X[:, self.model.features] > 0).astype(int)

    def rebuild_leaves(self, kept, values, intercept):
        return Stumps(self.model.features[kept], np.array(values)[:, :2], intercept)


class HidesIntercept(Sound):
    intercept = 0.0


class Transposes(Sound):
    def member_predictions(self, X):
        return super().member_predictions(X).T


class IgnoresWeights(Sound):
    def rebuild(self, kept, weights, intercept):
        return super().rebuild(kept, np.ones(len(kept)), intercept)


class IgnoresIntercept(Sound):
    def rebuild(self, kept, weights, intercept):
        return super().rebuild(kept, weights, self.intercept)


class KeepsTheFirst(Sound):
    def rebuild(self, kept, weights, intercept):
        return super().rebuild(np.arange(len(kept)), weights, intercept)


class ChangesTheModel(Sound):
    def rebuild(self, kept, weights, intercept):
        rebuilt = super().rebuild(kept, weights, intercept)
        self.model.leaves[kept] = rebuilt.leaves
        return rebuilt


class IgnoresNewLeaves(Sound):
    def rebuild(self, kept, weights, intercept):
        return Stumps(
            self.model.features[kept], self.model.leaves[kept] * weights[:, None], intercept
        )

    def rebuild_leaves(self, kept, values, intercept):
        return self.rebuild(kept, np.ones(len(kept)), intercept)


class HasACycle(Sound):
    trees = property(
        lambda self: [replace(t, parents=np.array([1, 0, -1])) for t in Sound.trees.fget(self)]
    )


class DoesNotPickle(Sound):
    def __init__(self, model):
        super().__init__(model)
        self.helper = lambda: None


class GuessesSeenRows(Sound):
    def seen_rows(self, X, rows):
        return np.add.outer(rows, np.arange(self.n_members)) % 3 > 0


class DropsTheSign(Sound):
    signed_weights = True

    def rebuild(self, kept, weights, intercept):
        return super().rebuild(kept, np.abs(weights), intercept)


class MiscountsWeights(Sound):
    weights = np.ones(2)


def stumps():
    return Stumps(np.arange(6), np.outer(np.linspace(0.5, 1, 6), [-1, 1]), 3.0)


def test_a_sound_adapter_passes():
    check_adapter(Sound(stumps()), X, y)


@pytest.mark.parametrize(
    ("adapter", "message"),
    [
        (MiscountsWeights, "describe its members"),
        (HidesIntercept, "reproduce the model's predictions"),
        (Transposes, "has shape"),
        (HasACycle, "do not form a tree"),
        (IgnoresWeights, "weighted sum"),
        (IgnoresIntercept, "weighted sum"),
        (DropsTheSign, "weighted sum"),
        (KeepsTheFirst, "weighted sum"),
        (IgnoresNewLeaves, "weighted sum"),
        (ChangesTheModel, "leave the model unchanged"),
        (DoesNotPickle, "survive pickling"),
        (GuessesSeenRows, "shuffled rows"),
    ],
)
def test_a_broken_adapter_is_caught(adapter, message):
    with pytest.raises(AssertionError, match=f"{adapter.__name__} must .*{message}"):
        check_adapter(adapter(stumps()), X, y)
