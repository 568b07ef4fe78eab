"""``prune``'s result as a candidate of ``compress``."""

from functools import cached_property
from typing import Any

import numpy as np

from weightkit._progress import Progress
from weightkit.adapters.base import Adapter
from weightkit.compression.budget import SizeBudget
from weightkit.judging.batch import Batch
from weightkit.judging.judge import Judge
from weightkit.pruning.method import Method
from weightkit.pruning.prune import make_budget
from weightkit.pruning.pruner import Pruner
from weightkit.pruning.search import SizeSearch
from weightkit.pruning.subset import Subset

# Bytes are not quite proportional to nodes, so each try cuts a little more than it must.
_SHRINK = 0.98


class Pruned:
    """The model's own members within a budget. ``options`` are for :class:`Pruner`."""

    def __init__(self, adapter: Adapter, batch: Batch, method: Method, **options: Any) -> None:
        self._adapter, self._batch, self._method, self._options = adapter, batch, method, options

    @cached_property
    def pruner(self) -> Pruner:
        batch, classes = self._batch, self._adapter.classes
        is_position = classes is not None and batch.y is not None and batch.y.dtype.kind != "f"
        y = np.asarray(classes)[batch.y] if is_position else batch.y
        weight = None if batch.weight is None else batch.weight / batch.weight.mean()
        return Pruner(self._adapter, batch.X, y, weight, **self._options)

    @cached_property
    def _costs(self) -> Any:
        return np.asarray(self._adapter.member_costs)

    def smallest(self) -> Subset:
        member = self._costs.argmin(keepdims=True)
        return Subset(self._adapter, member, np.ones(1), self._adapter.intercept)

    def of_members(self, count: int, judge: Judge | None) -> Subset:
        return self.pruner.best(self._method, make_budget(self._adapter, count, None), judge)

    def most_nodes(self, budget: SizeBudget) -> int:
        """About how many of the model's nodes fit."""
        total = nodes = int(self._costs.sum())
        if budget.max_bytes is not None:
            nodes = total * budget.max_bytes // budget.bytes_of(self._adapter.model)
        return min(nodes, budget.max_nodes or total, total)

    def within(self, budget: SizeBudget, judge: Judge | None) -> Subset | None:
        """None if not even one member fits."""
        if not budget.is_set:
            return self.pruner.best(self._method, make_budget(self._adapter, None, None), judge)
        if budget.spare_nodes(self.smallest(), 1) < 0:
            return None
        least = int(self._costs.min())
        nodes = max(self.most_nodes(budget), least)
        while True:
            found = self.pruner.best(self._method, make_budget(self._adapter, None, nodes), judge)
            if budget.spare_nodes(found, 1) >= 0:
                return found
            if nodes == least:
                return None
            share = (budget.max_bytes or 0) / budget.bytes_of(found.build())
            nodes = max(int(_SHRINK * share * found.size.nodes), least)

    def smallest_within(
        self,
        tolerance: float,
        confidence: float | None,
        budget: SizeBudget,
        judge: Judge,
        bar: Progress,
    ) -> Subset | None:
        """The fewest members that meet the tolerance, perhaps all; None if they do not fit."""
        if (nodes := self.most_nodes(budget)) < self._costs.min():
            return None
        limits = make_budget(self._adapter, None, nodes)
        search = SizeSearch(self.pruner, self._method, limits, judge, confidence, bar)
        subset, _, outcome = search.choose(tolerance)
        return subset if outcome != "missed" and budget.spare_nodes(subset, 1) >= 0 else None
