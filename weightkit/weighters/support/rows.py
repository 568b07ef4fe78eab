"""A problem's rows, for the methods that cannot work from its matrices alone."""

import numpy as np

from weightkit._types import Array
from weightkit._warnings import warn
from weightkit.weighters.support.problem import Problem


def weighted_rows(problem: Problem, purpose: str) -> tuple[Array, Array, Array]:
    """Predictions, target, and a weight for each cell of the target. Warns if they are a sample."""
    predictions, target, weight = problem.rows
    if len(target) < problem.n_rows:
        warn(
            f"{purpose} needs the rows themselves, and uses a uniform sample of {len(target):,} "
            f"of the {problem.n_rows:,}. Fit on arrays in one piece to use them all.",
        )
    cells = np.ones((len(target), problem.n_outputs))
    if weight is not None:
        cells *= weight.reshape(len(target), -1)
        if not cells.any():
            raise ValueError("sample_weight is zero for every row of the sample.")
        cells *= problem.n_observations * len(target) / problem.n_rows / cells.sum()
    return predictions, target, cells.reshape(target.shape)
