"""A weighting method of our own."""

import numpy as np

import weightkit as wk


class InverseError(wk.Weighter):
    """Weights in inverse proportion to each member's squared error, raised to ``power``."""

    def __init__(self, *, power=1.0):
        self.power = power

    def solve(self, problem):
        errors = np.maximum(problem.gram.diagonal(), np.finfo(float).tiny)
        weights = (errors.min() / errors) ** self.power
        return weights / weights.sum()
