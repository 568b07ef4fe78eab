"""Compiling the loops over periods."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on the first call, and keep the result on disk if some cache folder is writable."""
    kernel = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, AttributeError):
        kernel.enable_caching()
    return cast(Function, kernel)
