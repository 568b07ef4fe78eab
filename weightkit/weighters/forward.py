"""Forward selection with non-negative weights."""

import numpy as np

from weightkit._checks import check_count
from weightkit._types import Array
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.problem import Problem
from weightkit.weighters.support.solvers import ForwardPath
from weightkit.weighters.support.subsets import Budget


class ForwardSelection(Weighter):
    """Non-negative weights with a free scale and an intercept: the weighter for boosted models.

    Each step adds the member that, with all weights re-estimated, most lowers the squared error.

    Parameters
    ----------
    max_members : int, optional
        Stop at this many members. By default, go on while a member helps.

    Examples
    --------
    >>> P = [[1.0, 0.0], [2.0, 1.0], [3.0, 0.0], [4.0, 1.0]]
    >>> fitted = ForwardSelection().fit(P, [7.0, 9.0, 11.0, 13.0])
    >>> fitted.weights_.round(3), round(fitted.intercept_, 3)
    (array([2., 0.]), 5.0)
    """

    simplex = False

    def __init__(self, *, max_members: int | None = None) -> None:
        self.max_members = max_members

    def solve(self, problem: Problem) -> Array:
        cap = problem.n_members if self.max_members is None else self.max_members
        scatter, self._cross, _ = problem.normal_equations()
        return ForwardPath(scatter, self._cross).weights_within(check_count("max_members", cap))

    def select_within(self, budget: Budget) -> Array:
        if budget.allows(np.flatnonzero(self.weights_)):
            return self.weights_.copy()
        # The search stopped early fits y better than an imitation of the full search's weights.
        path = ForwardPath(self._scatter, self._cross, budget.costs)
        cap = min(budget.max_members, self.max_members or budget.max_members)
        return path.weights_within(cap, budget.max_cost)
