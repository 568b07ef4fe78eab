"""A model of our own. It stands for yours, and uses nothing from weightkit."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Committee:
    """A weighted mean of linear models, each fitted to a random half of the features."""

    slopes: np.ndarray  # (n_members, n_features)
    offsets: np.ndarray  # (n_members,)
    shares: np.ndarray  # (n_members,)

    @classmethod
    def train(cls, X, y, n_members=30, seed=0):
        X, y, rng = np.asarray(X), np.asarray(y), np.random.default_rng(seed)
        centred, n_features = X - X.mean(axis=0), X.shape[1]
        slopes = np.zeros((n_members, n_features))
        for member in slopes:
            own = rng.choice(n_features, (n_features + 1) // 2, replace=False)
            member[own] = np.linalg.lstsq(centred[:, own], y)[0]
        return cls(slopes, y.mean() - slopes @ X.mean(axis=0), np.full(n_members, 1 / n_members))

    def opinions(self, X):
        return np.asarray(X) @ self.slopes.T + self.offsets

    def predict(self, X):
        return self.opinions(X) @ self.shares
