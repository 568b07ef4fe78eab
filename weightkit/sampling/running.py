"""Running chains side by side, in pieces short enough for Ctrl-C to be heard."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from weightkit._checks import check_count, make_rng
from weightkit._types import Array

Result = TypeVar("Result")

_PIECE_SECONDS = 0.02


@dataclass
class Schedule:
    """How long each chain runs, and which of its steps are kept as draws."""

    n_iter: int
    burn_in: int
    n_draws: int
    # Threads cannot be killed, so they watch this. joblib ends other kinds of worker itself.
    cancelled: bool = False

    @classmethod
    def checked(cls, n_iter: Any, burn_in: Any, n_draws: Any, n_members: int) -> "Schedule":
        """From a user's arguments, of which the last two may be None."""
        n_iter = check_count("n_iter", n_iter)
        burn_in = n_iter // 4 if burn_in is None else check_count("burn_in", burn_in, 0)
        if burn_in >= n_iter:
            raise ValueError(f"burn_in ({burn_in}) must be less than n_iter ({n_iter}).")
        if n_draws is None:
            n_draws = min(max(125_000 // n_members, 100), 1000)
        return cls(n_iter, burn_in, min(check_count("n_draws", n_draws), n_iter - burn_in))

    def draw_steps(self) -> Array:
        """Evenly spaced steps after the burn-in, ending with the last."""
        spaced = np.arange(1, self.n_draws + 1) * (self.n_iter - self.burn_in) // self.n_draws
        return self.burn_in - 1 + spaced

    def run(self, advance: Callable[[int, int], None], first_piece: int) -> None:
        """Call ``advance(start, stop)`` until the end. The pieces must not affect the result."""
        done, piece = 0, first_piece
        while done < self.n_iter and not self.cancelled:
            started, stop = time.perf_counter(), min(done + piece, self.n_iter)
            advance(done, stop)
            done = stop
            if time.perf_counter() - started < _PIECE_SECONDS:
                piece *= 4


def run_chains(
    run_one: Callable[[Schedule, np.random.Generator], Result],
    schedule: Schedule,
    n_chains: Any,
    n_jobs: Any,
    random_state: Any,
) -> list[Result]:
    """Each chain has its own random stream, so the results do not depend on where it runs."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a whole number other than 0; got {n_jobs!r}.")
    seeds = make_rng(random_state).integers(2**63, size=check_count("n_chains", n_chains))
    streams = [np.random.default_rng(seed) for seed in seeds]
    if len(streams) == 1 or effective_n_jobs(n_jobs) == 1:
        return [run_one(schedule, rng) for rng in streams]
    try:
        parallel = Parallel(n_jobs=n_jobs, prefer="threads")
        return list(parallel(delayed(run_one)(schedule, rng) for rng in streams))
    except BaseException:
        schedule.cancelled = True
        raise


def read_only(array: Array) -> Array:
    """Workers may get read-only arrays. Making them all so spares numba a second compilation."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
