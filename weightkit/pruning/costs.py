"""What each member costs, in the user's own unit or in time, and a budget of that."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from weightkit._checks import as_numbers
from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.judging.drift import Change
from weightkit.judging.summary import Summary
from weightkit.pruning.latency import LATENCY_UNIT, measure_latency
from weightkit.weighters.support.subsets import Budget

# So that costs of 0.1 and 0.2 fit a budget of 0.3.
_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Costs:
    """A model costs ``fixed``, plus ``by_member`` for each member that it keeps."""

    by_member: Array
    max_cost: float | None = None
    fixed: float = 0.0
    label: str = "cost"

    def of(self, kept: Array) -> float:
        return self.fixed + float(self.by_member[kept].sum())

    @property
    def room(self) -> float:
        """What the members may cost in all."""
        return np.inf if self.max_cost is None else self.max_cost * _ROUNDING - self.fixed

    def limit(self, budget: Budget) -> Budget:
        """``budget``, narrowed to what also fits ``max_cost``."""
        if self.by_member.sum() <= self.room:
            return budget
        costs, room = self.by_member, self.room
        if budget.costs is not None and budget.costs.sum() > budget.max_cost:
            # A Budget has one kind of cost. Charging each member the larger of its shares of the
            # two caps keeps both.
            costs = np.maximum(costs, budget.costs * (room / budget.max_cost))
            if costs.min() > room:
                raise ValueError("No member is within both max_cost and max_nodes.")
        most_that_fit = int((np.cumsum(np.sort(costs)) <= room).sum())
        return Budget(min(budget.max_members, most_that_fit), costs, room)


def read_costs(adapter: Adapter, costs: Any, max_cost: Any, X: Any) -> Costs | None:
    """Check ``prune``'s ``costs`` and ``max_cost``. Latency is measured on rows of ``X``."""
    if costs is None:
        if max_cost is not None:
            raise ValueError("max_cost needs costs: a number for each member, or 'latency'.")
        return None
    is_number = isinstance(max_cost, Real) and not isinstance(max_cost, bool)
    if max_cost is not None and not (is_number and float(max_cost) > 0):
        raise ValueError(f"max_cost must be a number above 0; got {max_cost!r}.")
    cap = None if max_cost is None else float(max_cost)
    if not isinstance(costs, str):
        found = Costs(_read_numbers(adapter, costs), cap)
    elif costs == "latency":
        by_member, fixed = measure_latency(adapter, X)
        found = Costs(by_member, cap, fixed, LATENCY_UNIT)
    else:
        raise ValueError(f"costs must be a number for each member, or 'latency'; got {costs!r}.")
    if found.by_member.min() > found.room:
        cheapest = int(found.by_member.argmin())
        raise ValueError(
            f"max_cost={max_cost:g} allows no member: the cheapest, "
            f"{adapter.member_names[cheapest]!r}, comes to {found.of(np.array([cheapest])):.4g}."
        )
    return found


def with_costs(summary: Summary, costs: Costs | None, kept: Array) -> Summary:
    """``summary`` with a line for the cost before and after."""
    if costs is None:
        return summary
    change = Change(costs.of(np.arange(len(costs.by_member))), costs.of(kept))
    unused = ["With no max_cost, the costs were only reported."] if costs.max_cost is None else []
    return replace(summary, cost=change, cost_label=costs.label, notes=(*summary.notes, *unused))


def _read_numbers(adapter: Adapter, costs: Any) -> Array:
    names = list(adapter.member_names)
    is_labelled = isinstance(costs, pd.Series) and not isinstance(costs.index, pd.RangeIndex)
    if is_labelled or isinstance(costs, Mapping):
        by_name = {str(name): cost for name, cost in costs.items()}
        if missing := [name for name in names if str(name) not in by_name]:
            raise ValueError(f"costs has no entry for the members {missing[:10]}.")
        costs = [by_name[str(name)] for name in names]
    values = as_numbers("costs", costs).astype(float)
    if values.shape != (len(names),):
        raise ValueError(
            f"costs must hold a number for each of the {len(names)} members; got shape "
            f"{values.shape}."
        )
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise ValueError(
            f"costs must be finite and at least 0; member {names[np.argmax(bad)]!r} has "
            f"{values[bad][0]}."
        )
    return values
