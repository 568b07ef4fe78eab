"""Least squares on the simplex."""

from weightkit._types import Array
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.problem import Problem
from weightkit.weighters.support.solvers import simplex_minimum


class SimplexLeastSquares(Weighter):
    """The non-negative weights that sum to 1 and give the least squared error.

    The solution is exact, by an active-set method, and usually sparse.

    Examples
    --------
    >>> SimplexLeastSquares().fit([[0.0, 4.0], [4.0, 0.0]], [1.0, 3.0]).weights_.round(2)
    array([0.75, 0.25])
    """

    def solve(self, problem: Problem) -> Array:
        return simplex_minimum(problem.gram)
