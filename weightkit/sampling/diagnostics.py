"""Whether chains agree. Traces have shape (n_chains, draws_per_chain)."""

import numpy as np

from weightkit._types import Array

_MIN_DRAWS = 8
_MAX_R_HAT = 1.1


def r_hat(trace: Array, method: str = "rank") -> float:
    """Split R-hat. The halves of a lone chain stand in for two chains."""
    if trace.shape[1] < _MIN_DRAWS:
        return np.nan
    if _is_constant(trace):
        return 1.0
    from arviz_stats.base import array_stats  # slow to import, and most fits never get here

    with np.errstate(divide="ignore", invalid="ignore"):
        return float(array_stats.rhat(_several_chains(trace), method=method))


def effective_size(trace: Array) -> float:
    if trace.shape[1] < _MIN_DRAWS:
        return np.nan
    if _is_constant(trace):
        return float(trace.size)
    from arviz_stats.base import array_stats

    return float(array_stats.ess(trace))


def disagreement(trace: Array, tolerance: float) -> str | None:
    """Say so if the chains' means are over ``tolerance`` apart, and by more than chance."""
    if trace.shape[1] < _MIN_DRAWS:
        return None
    means = _several_chains(trace).mean(axis=1)
    if np.ptp(means) <= tolerance or (value := r_hat(trace, "split")) <= _MAX_R_HAT:
        return None
    return f"runs from {means.min():.4g} to {means.max():.4g} (R-hat {min(value, 99):.2f})"


def _is_constant(trace: Array) -> bool:
    # Running sums leave rounding error in a value that has not changed.
    return bool(np.ptp(trace) <= 1e-10 * np.abs(trace).max())


def _several_chains(trace: Array) -> Array:
    half = trace.shape[1] // 2
    return trace if len(trace) > 1 else trace[0, -2 * half :].reshape(2, half)
