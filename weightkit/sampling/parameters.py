"""Checks of the priors' parameters."""

from numbers import Real
from typing import Any

import numpy as np


def check_positive(name: str, value: Any, *, zero: bool = False, infinite: bool = False) -> float:
    number = _as_float(value)
    if not (0 < number < np.inf or (zero and number == 0) or (infinite and number == np.inf)):
        kind = "non-negative" if zero else "positive"
        raise ValueError(f"{name} must be a {kind} number; got {value!r}.")
    return number


def check_fraction(name: str, value: Any) -> float:
    if not 0 < _as_float(value) < 1:
        raise ValueError(f"{name} must be a number strictly between 0 and 1; got {value!r}.")
    return float(value)


def check_pair(name: str, value: Any) -> tuple[float, float]:
    if isinstance(value, tuple | list | np.ndarray) and np.shape(value) == (2,):
        first, second = map(_as_float, value)
        if 0 < first < np.inf and 0 < second < np.inf:
            return first, second
    raise ValueError(f"{name} must be a pair of positive numbers; got {value!r}.")


def default_fraction(count: int) -> float:
    """The paper's ``1 / K``, kept below 1."""
    return 1 / max(count, 2)


def check_spikes(rho1: Any, rho2: Any, n_members: int) -> tuple[float, float]:
    """The two concentrations, with the paper's ``K^2`` and ``1 / K`` for None."""
    rho1 = max(n_members, 2) ** 2 if rho1 is None else rho1
    rho2 = default_fraction(n_members) if rho2 is None else rho2
    large = check_positive("rho1", rho1, infinite=True)
    small = check_positive("rho2", rho2, zero=True)
    if large <= small:
        raise ValueError(f"rho1 ({large:g}) must be greater than rho2 ({small:g}).")
    return large, small


def _as_float(value: Any) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
