"""Running methods on folds, so that one method's failure stops no other."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from joblib import delayed
from tqdm.auto import tqdm

from weightkit._checks import check_count
from weightkit._parallel import results_in_order
from weightkit._types import Array

# A row of the table: the method, and the size asked of it.
Key: TypeAlias = tuple[str, int | None]


@dataclass(frozen=True)
class Trial:
    """One method at one size on one fold."""

    predictions: Array | None = None
    figures: dict[str, float] = field(default_factory=dict)  # members, fit_time and the like
    error: str = ""


def describe(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def check_sizes(sizes: Any) -> list[int]:
    listed = list(sizes) if isinstance(sizes, Iterable) else [sizes]
    if not listed:
        raise ValueError("sizes is empty.")
    return sorted({check_count("Each size", size) for size in listed})


def check_labels(methods: Mapping[str, Any], *reserved: str) -> None:
    for label in reserved:
        if label in methods:
            raise ValueError(f"The label {label!r} is kept for a reference row.")


class Trials:
    """Collects each row's trials, fold by fold, behind a progress bar."""

    def __init__(self, total: int, n_jobs: int | None, progress: bool | None) -> None:
        # None makes tqdm ask whether it writes to a terminal, which a notebook is not.
        hidden = None if progress is None and "ipykernel" not in sys.modules else progress is False
        self.bar = tqdm(total=total, desc="Comparing", unit="fit", leave=False, disable=hidden)
        self.by_row: dict[Key, list[Trial]] = {}
        self._n_jobs = n_jobs

    def add(self, key: Key, trial: Trial) -> None:
        self.by_row.setdefault(key, []).append(trial)

    def run(
        self,
        attempt: Callable[[Any], list[Trial]],
        methods: Mapping[str, Any],
        sizes: Sequence[int | None],
    ) -> None:
        """Run one fold. ``attempt(method)`` gives a trial for each size."""
        jobs = (delayed(_guarded)(attempt, method, len(sizes)) for method in methods.values())
        for label, trials in zip(methods, results_in_order(jobs, self._n_jobs), strict=True):
            for size, trial in zip(sizes, trials, strict=True):
                self.add((label, size), trial)
            self.bar.update()


def _guarded(attempt: Callable[[Any], list[Trial]], method: Any, n_sizes: int) -> list[Trial]:
    try:
        return attempt(method)
    except Exception as error:
        return [Trial(error=describe(error))] * n_sizes
