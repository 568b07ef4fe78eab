"""Quantiles of the posterior predictive distribution."""

import numpy as np
from scipy.special import ndtr, ndtri

from weightkit._types import Array

_MAX_DRAWS = 500
_BLOCK_ROWS = 1000


def predictive_interval(
    predictions: Array, weights: Array, noise: Array, level: float
) -> tuple[Array, Array]:
    """The central interval of the mixture, over draws, of ``N(predictions @ weights, noise^2)``."""
    stride = -(-len(weights) // _MAX_DRAWS)
    weights, noise = weights[::stride], noise[::stride]
    ends = np.empty((2, len(predictions), *predictions.shape[2:]))
    for start in range(0, len(predictions), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        centres = np.tensordot(predictions[block], weights, axes=(1, 1))
        for end, probability in zip(ends, [(1 - level) / 2, (1 + level) / 2], strict=True):
            end[block] = _mixture_quantile(centres, noise, probability)
    return ends[0], ends[1]


def _mixture_quantile(centres: Array, noise: Array, probability: float) -> Array:
    """By bisection, between the least and the greatest of the components' own quantiles."""
    quantiles = centres + noise * ndtri(probability)
    low: Array = quantiles.min(axis=-1)
    width = quantiles.max(axis=-1) - low
    precision = 1e-4 * np.median(noise)
    while (open_ := width > precision).any():
        width = np.where(open_, width / 2, width)
        below = ndtr(((low + width)[..., None] - centres) / noise).mean(axis=-1) < probability
        low = np.where(open_ & below, low + width, low)
    middle: Array = low + width / 2
    return middle
