"""Sizes: the default one, the smallest within a tolerance, and the frontier over all."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import pandas as pd

from weightkit._progress import Progress
from weightkit.judging.judge import Judge
from weightkit.pruning.method import Method
from weightkit.pruning.pruner import Pruner
from weightkit.pruning.subset import Subset
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.subsets import Budget

# From one size to the next, going up and going down.
_GROWTH, _SHRINKAGE = 1.4, 0.75


class Point(NamedTuple):
    members: int
    nodes: int
    loss: float
    refit: bool


class Choice(NamedTuple):
    candidate: Subset
    model: Any
    # "whole": nothing smaller meets the tolerance. "missed": nor does the budget allow the whole.
    outcome: Literal["met", "whole", "missed"]


def size_grid(largest: int) -> list[int]:
    sizes = [1]
    while sizes[-1] < largest:
        sizes.append(min(max(round(sizes[-1] * _GROWTH), sizes[-1] + 1), largest))
    return sizes


class SizeSearch:
    """Candidates of one method by size, remembering how each scored."""

    def __init__(
        self,
        pruner: Pruner,
        method: Method,
        budget: Budget,
        judge: Judge,
        confidence: float | None,
        progress: Progress,
    ) -> None:
        self._pruner, self._method, self._budget, self._judge = pruner, method, budget, judge
        self._confidence, self._progress = confidence, progress
        # A bound holds only on rows that have chosen nothing else.
        self.steered = judge.held_out and confidence is None
        self._steering = judge if self.steered else None
        self._points: dict[int, Point] = {}
        self._weighter: Weighter | None = None

    def at(self, size: int) -> Subset:
        budget = replace(self._budget, max_members=size)
        self._progress.step(f"trying {size:,} members")
        candidate = self._pruner.best(self._method, budget, self._steering)
        self._points[size], self._weighter = self.point(candidate), candidate.weighter
        return candidate

    def choose(self, tolerance: float | None) -> Choice:
        """The smallest model within the tolerance, or else the largest within the budget."""
        if tolerance is not None and (found := self._smallest_within(tolerance)):
            return Choice(*found, "met")
        whole = Subset.whole(self._pruner.adapter)
        if tolerance is not None and self._budget.allows(whole.kept):
            whole = replace(whole, weighter=self._weighter or self.at(1).weighter)
            return Choice(whole, self._pruner.build(whole), "whole")
        largest = self.at(self._budget.max_members)
        return Choice(
            largest, self._pruner.build(largest), "met" if tolerance is None else "missed"
        )

    def _smallest_within(self, tolerance: float) -> tuple[Subset, Any] | None:
        largest = min(self._budget.max_members, self._pruner.adapter.n_members - 1)
        if self._confidence is None:
            return self._first_to_pass(largest, tolerance)
        return self._last_to_pass(largest, tolerance)

    def _last_to_pass(self, largest: int, tolerance: float) -> tuple[Subset, Any] | None:
        """From the largest size down, to the first failure.

        A wrong answer needs the first size that is too small to pass its test. So the confidence of
        one test is that of the whole search, however many sizes it tries.
        """
        size, passed = min(largest, int(_SHRINKAGE * self._pruner.adapter.n_members)), None
        while size and self._judge.accepts(found := self.at(size), tolerance, self._confidence):
            size, passed = int(_SHRINKAGE * len(found.kept)), found
        return None if passed is None else (passed, self._pruner.build(passed))

    def _first_to_pass(self, largest: int, tolerance: float) -> tuple[Subset, Any] | None:
        """From one member up, and then by bisection."""
        failed = 0
        for size in size_grid(largest) if largest else []:
            if found := self._passing(size, tolerance):
                break
            failed = size
        else:
            return None
        while size - failed > 1:
            middle = (size + failed) // 2
            if smaller := self._passing(middle, tolerance):
                size, found = middle, smaller
            else:
                failed = middle
        return found

    def frontier(self, chosen: Point) -> pd.DataFrame:
        adapter = self._pruner.adapter
        # Refitting costs more the more trees there are, and matters less.
        refit_until = max(chosen.members, adapter.n_members // 4)
        unrefitted = Method(self._method.weighter, False, self._method.target)
        whole = self.point(Subset.whole(adapter))
        points = dict(self._points)
        for size in size_grid(adapter.n_members)[:-1]:
            if size not in points:
                method = self._method if size <= refit_until else unrefitted
                points[size] = self.point(self._pruner.best(method, Budget(size), self._steering))
        # Where several budgets give one size, the chosen or else the first stands for it.
        by_size = {point.members: point for point in [*reversed(points.values()), whole, chosen]}
        table = pd.DataFrame(sorted(by_size.values()))
        table["loss"] = [self._judge.metric.shown(loss) for loss in table["loss"]]
        return table.assign(chosen=table["members"] == chosen.members)

    def point(self, candidate: Subset) -> Point:
        return Point(*candidate.size, self._judge.loss(candidate), candidate.leaves is not None)

    def _passing(self, size: int, tolerance: float) -> tuple[Subset, Any] | None:
        candidate, limit = self.at(size), self._judge.limit(tolerance)
        if not self._judge.accepts(candidate, tolerance):
            return None
        model = self._pruner.build(candidate)
        return (candidate, model) if self._judge.loss_of_model(model, candidate) <= limit else None
