"""Running tasks through joblib, and taking their results as they come."""

from collections.abc import Iterable
from typing import Any

from joblib import Parallel


def results_in_order(tasks: Iterable[Any], n_jobs: int | None, *, picklable: bool = True) -> Any:
    """On threads, unless the user has chosen another backend and the tasks can be sent to it."""
    options = {"n_jobs": n_jobs, "prefer": "threads", "batch_size": 1}
    if not picklable:
        options["backend"] = "threading"
    try:
        parallel = Parallel(**options, return_as="generator")
    except ValueError:  # the multiprocessing backend can only return everything at once
        parallel = Parallel(**options)
    return parallel(tasks)
