"""From a problem and a choice of loss to the target that a sampler works on."""

from typing import Any

import numpy as np

from weightkit._checks import check_choice
from weightkit._types import Array
from weightkit.sampling.kernels.state import LOG, PINBALL, SQUARED, Target
from weightkit.sampling.parameters import check_fraction, check_pair, check_positive
from weightkit.weighters.support.problem import Problem

# Fully grown trees give probabilities of 0, whose log loss would be infinite.
_LEAST_PROBABILITY = 1e-9


def make_target(
    problem: Problem, *, loss: Any, quantile: Any, learning_rate: Any, noise: Any, noise_prior: Any
) -> Target:
    check_choice("loss", loss, ["squared", "log", "absolute", "pinball"])
    quantile = check_fraction("quantile", quantile)
    prior = check_pair("noise_prior", noise_prior)
    rate = 0.0 if learning_rate is None else check_positive("learning_rate", learning_rate)
    if noise is not None:
        if loss != "squared" or learning_rate is not None:
            raise ValueError("noise goes only with loss='squared', and not with a learning_rate.")
        rate = 0.5 / check_positive("noise", noise) ** 2
    if loss == "squared":
        return _squared_target(problem, rate, prior)
    predictions, target, weight = problem.weighted_rows(f"loss={loss!r}")
    if loss == "log":
        return _log_target(predictions, target, weight, rate or 1.0)
    errors = np.moveaxis(predictions, 1, 0) - target
    table = np.ascontiguousarray(errors, dtype=float).reshape(problem.n_members, -1)
    weight = weight.ravel()
    n_observations = float(weight.sum())
    if loss == "absolute":  # twice the pinball loss at the median
        quantile, weight = 0.5, 2 * weight
    floor = prior[1] * _typical(np.abs(table) @ weight / 2) / n_observations
    return Target(PINBALL, table, weight, quantile, rate, prior[0] + n_observations, floor)


def _squared_target(problem: Problem, rate: float, prior: tuple[float, float]) -> Target:
    diagonal = problem.gram.diagonal().copy()
    shape = prior[0] + problem.n_observations / 2
    floor = 2 * prior[1] * _typical(diagonal) / problem.n_observations
    return Target(SQUARED, problem.gram, diagonal, rate=rate, shape=shape, floor=floor)


def _typical(member_losses: Array) -> float:
    """The unit in which the noise prior is stated: the median member's loss."""
    imperfect = member_losses[member_losses > 0]
    return float(np.median(imperfect)) if len(imperfect) else 1.0


def _log_target(predictions: Array, target: Array, weight: Array, rate: float) -> Target:
    for name, values in (("P", predictions), ("y", target)):
        if values.min() < -1e-6 or values.max() > 1 + 1e-6:
            raise ValueError(f"loss='log' needs probabilities, but {name} is not within [0, 1].")
    if target.size == len(target):  # the probability of the second of two classes
        predictions = predictions.reshape(*predictions.shape[:2], 1)
        predictions = np.concatenate([1 - predictions, predictions], axis=2)
        target, weight = np.column_stack([1 - target, target]), weight.reshape(-1, 1)
    elif not np.allclose(predictions.sum(axis=2), 1, atol=1e-3):
        raise ValueError("loss='log' needs each member's class probabilities to sum to 1.")
    weight = weight * target
    rows, classes = np.nonzero(weight > 0)
    table = np.maximum(predictions[rows, :, classes].T, _LEAST_PROBABILITY, dtype=float, order="C")
    return Target(LOG, table, weight[rows, classes], rate=rate)
