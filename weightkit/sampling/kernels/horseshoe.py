"""A Gibbs sampler for horseshoe regression.

``y ~ N(X b, noise)`` and ``b_j ~ N(0, noise * overall * local_j)``, where ``overall`` and each
``local_j`` are squares of half-Cauchy variables and the noise's precision has a Gamma prior. The
scales are drawn through the auxiliary variables of Makalic and Schmidt (2016). The prior of
``overall`` may be truncated below.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from weightkit._compiling import helper, kernel, vectorised
from weightkit._types import Array

# Beyond these prior variances, in units of the noise's, the systems cannot be factorised.
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-30, 1e11


class Data(NamedTuple):
    """Rows that need only have the real rows' cross-products."""

    X: Array
    y: Array
    gram: Array  # X'X
    noise_shape: float  # the prior's shape, plus half the real number of observations
    noise_rate: float
    least_overall: float


class State(NamedTuple):
    coef: Array
    local: Array
    overall_and_noise: Array


@vectorised
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@helper
def _solve(lower: Array, x: Array) -> None:
    """Overwrite ``x`` with ``inv(lower @ lower.T) @ x``."""
    for i in range(len(x)):
        x[i] = (x[i] - _dot(lower[i, :i], x[:i])) / lower[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] /= lower[i, i]
        for j in range(i):
            x[j] -= lower[i, j] * x[i]


@helper
def _fill_system(data: Data, variance: Array, scaled: Array, system: Array) -> None:
    """For the system with a row per member, all of it. Otherwise ``scaled``, whose Gram it is."""
    if len(system) == len(variance):
        for i in range(len(system)):
            for j in range(len(system)):
                system[i, j] = data.gram[i, j]
            system[i, i] += 1 / variance[i]
    for i in range(len(scaled)):
        for j in range(len(variance)):
            scaled[i, j] = data.X[i, j] * np.sqrt(variance[j])


@helper
def _draw_coefficients(
    data: Data, state: State, variance: Array, lower: Array, x: Array, rng: Generator
) -> None:
    """Draw from the prior, then correct by a regression (Bhattacharya et al., 2016)."""
    X, coef, noise = data.X, state.coef, state.overall_and_noise[1]
    by_member = len(x) == len(coef)
    for j in range(len(coef)):
        coef[j] = np.sqrt(noise * variance[j]) * rng.standard_normal()
    for i in range(len(x)):
        x[i] = 0.0
    for i in range(len(X)):
        gap = data.y[i] - _dot(X[i], coef) - np.sqrt(noise) * rng.standard_normal()
        if by_member:
            for j in range(len(coef)):
                x[j] += X[i, j] * gap
        else:
            x[i] = gap
    _solve(lower, x)
    for i in range(len(x)):
        if by_member:
            coef[i] += x[i]
        else:
            for j in range(len(coef)):
                coef[j] += variance[j] * X[i, j] * x[i]


@helper
def _draw_scales(data: Data, state: State, rng: Generator) -> None:
    coef, local = state.coef, state.local
    overall, noise = state.overall_and_noise[0], state.overall_and_noise[1]
    shrunk, squared_error = 0.0, 0.0
    for j in range(len(coef)):
        auxiliary = rng.standard_exponential() / (1 + 1 / local[j])
        local[j] = (auxiliary + coef[j] ** 2 / (2 * overall * noise)) / rng.standard_exponential()
        shrunk += coef[j] ** 2 / local[j]
    for i in range(len(data.X)):
        squared_error += (data.y[i] - _dot(data.X[i], coef)) ** 2
    auxiliary = rng.standard_exponential() / (1 + 1 / overall)
    proposed = (auxiliary + shrunk / (2 * noise)) / rng.standard_gamma((len(coef) + 1) / 2)
    # A Metropolis step that proposes from the untruncated conditional accepts whatever is in range.
    if proposed >= data.least_overall:
        overall = proposed
    rate = data.noise_rate + (squared_error + shrunk / overall) / 2
    state.overall_and_noise[0] = overall
    state.overall_and_noise[1] = rate / rng.standard_gamma(data.noise_shape + len(coef) / 2)


@kernel(allocates=True)
def advance(data: Data, state: State, rng: Generator, draws: Array) -> None:
    """Take a step for each row of ``draws``, and put the coefficients there."""
    n_rows, n_members = data.X.shape
    # Factorise whichever system is cheaper: one with a row per row, or one with a row per member.
    by_row = 3 * n_rows < 2 * n_members
    size = n_rows if by_row else n_members
    system, x, variance = np.empty((size, size)), np.empty(size), np.empty(n_members)
    scaled = np.empty((n_rows if by_row else 0, n_members))
    for step in range(len(draws)):
        for j in range(n_members):
            most = _MOST_VARIANCE / (data.gram[j, j] + _LEAST_VARIANCE)
            wanted = state.overall_and_noise[0] * state.local[j]
            variance[j] = min(max(wanted, _LEAST_VARIANCE), most)
        _fill_system(data, variance, scaled, system)
        if by_row:
            system = np.dot(scaled, scaled.T)
            for i in range(size):
                system[i, i] += 1
        _draw_coefficients(data, state, variance, np.linalg.cholesky(system), x, rng)
        _draw_scales(data, state, rng)
        for j in range(n_members):
            draws[step, j] = state.coef[j]
