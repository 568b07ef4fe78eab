import numpy as np
import pytest

import weightkit as wk

X = np.random.default_rng(0).normal(size=(50, 6))
y = X[:, :2].mean(axis=1)


class Mixer:
    def __init__(self, weights, intercept=0.0):
        self.weights, self.intercept = weights, intercept

    def predict(self, X):
        return X @ self.weights + self.intercept


class Sound(wk.Adapter):
    n_members = 6

    def member_predictions(self, X):
        return X

    def rebuild(self, kept, weights, intercept):
        return Mixer(np.bincount(kept, weights, 6), intercept)


class MisreadsMembers(Sound):
    def member_predictions(self, X):
        return X * 1.01


class IgnoresWeights(Sound):
    def rebuild(self, kept, weights, intercept):
        return super().rebuild(kept, weights + 0.01, intercept)


class EditsInPlace(Sound):
    def rebuild(self, kept, weights, intercept):
        self.model.weights = np.bincount(kept, weights, 6)
        return self.model


class Transposes(Sound):
    def member_predictions(self, X):
        return X.T


def test_three_methods_make_an_adapter():
    result = wk.prune(Sound(Mixer(np.full(6, 1 / 6))), X, y, random_state=0)
    np.testing.assert_allclose(result.model.weights, [0.5, 0.5, 0, 0, 0, 0], atol=1e-6)


@pytest.mark.parametrize("origin", [0, 1e9])
@pytest.mark.parametrize(
    ("adapter", "message"),
    [
        (MisreadsMembers, "do not add up"),
        (IgnoresWeights, "rebuilt model"),
        (EditsInPlace, "new model"),
        (Transposes, "shape"),
    ],
)
def test_a_wrong_model_is_never_returned(adapter, message, origin):
    with pytest.raises(wk.AdapterError, match=message):
        wk.prune(
            adapter(Mixer(np.full(6, 1 / 6))),
            X + origin,
            y + origin,
            weighter="simplex",
            random_state=0,
        )


@pytest.mark.parametrize("row", [0, 301])
def test_a_member_that_gives_nan_is_named(row):
    spoiled = np.tile(X, (10, 1))
    spoiled[row, 4] = np.nan
    with pytest.raises(ValueError, match=f"NaN for member 4 in row {row}"):
        wk.prune(Sound(Mixer(np.full(6, 1 / 6))), spoiled, np.tile(y, 10), random_state=0)
