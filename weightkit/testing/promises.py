"""Stating what a plugin has promised, and failing with a message that names it."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from weightkit._types import Array

# Relative to the largest prediction. It allows for libraries that add up in float32.
_TOLERANCE = 2e-5


@contextmanager
def promise(who: str, what: str) -> Iterator[None]:
    """Report whatever goes wrong inside as a failure to keep this promise."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, AssertionError) else repr(error)
        raise AssertionError(f"{who} must {what}: {cause}") from error


def require(holds: Any, problem: str) -> None:
    # Not an assert statement, which python -O would skip.
    if not holds:
        raise AssertionError(problem)


def require_close(actual: Any, expected: Array, what: str = "the predictions") -> None:
    shape = np.shape(actual)
    require(shape == expected.shape, f"{what} have shape {shape}, not {expected.shape}")
    error = np.abs(actual - expected).max()
    require(error <= _TOLERANCE * np.abs(expected).max(), f"{what} are off by {error:.3g}")


def pickled(thing: Any) -> Any:
    return pickle.loads(pickle.dumps(thing))
