"""Choosing a few members that predict like a given weighting of many."""

from dataclasses import dataclass

import numpy as np

from weightkit._types import Array
from weightkit.weighters.support.solvers import ForwardPath, simplex_minimum

_SWAP_ROUNDS = 10
_WIDE_MARGIN = 0.5


@dataclass(frozen=True)
class Budget:
    """A cap on the number of members and, with ``costs``, on their total cost."""

    max_members: int
    costs: Array | None = None
    max_cost: float = np.inf

    def allows(self, members: Array) -> bool:
        affordable = self.costs is None or self.costs[members].sum() <= self.max_cost
        return len(members) <= self.max_members and bool(affordable)

    def costs_of(self, n_members: int) -> Array:
        return np.ones(n_members) if self.costs is None else np.maximum(self.costs, 1e-12)


def closest_subset(metric: Array, weights: Array, budget: Budget, *, simplex: bool) -> Array:
    """Weights ``v`` within the budget that make ``(v - w)' metric (v - w)`` small."""
    support = np.flatnonzero(weights)
    if budget.allows(support):
        return weights.copy()
    if not simplex:
        path = ForwardPath(metric, metric @ weights, budget.costs)
        return path.weights_within(budget.max_members, budget.max_cost)
    costs = budget.costs_of(len(weights))
    if costs[support].min() > budget.max_cost:
        support = np.arange(len(weights))
    costs, wanted = costs[support], weights[support]
    gram = _centred_on(metric[np.ix_(support, support)], wanted)

    # An even average suits spread-out weights; the heaviest members suit concentrated ones.
    heaviest = np.argsort(-wanted, kind="stable")[: budget.max_members]
    # Both can spend the budget on duplicates, which a forward search never does. It also fits
    # these very rows harder, so it has to win by a wide margin.
    path = ForwardPath(gram / (gram.diagonal().mean() or 1) + 1, np.ones(len(gram)), costs)
    subsets = [
        (_best_average(gram, costs, budget), 1.0),
        (heaviest[np.cumsum(costs[heaviest]) <= budget.max_cost], 1.0),
        (np.flatnonzero(path.weights_within(budget.max_members, budget.max_cost)), _WIDE_MARGIN),
    ]
    best, least = np.zeros(len(weights)), np.inf
    for subset, margin in subsets:
        if not len(subset):
            continue
        block = gram[np.ix_(subset, subset)]
        shares = simplex_minimum(block)
        if (distance := shares @ block @ shares) < margin * least:
            best, least = np.zeros(len(weights)), distance
            best[support[subset]] = shares
    return best


def closest_average(metric: Array, weights: Array, budget: Budget) -> Array:
    """Members that fill the budget, and whose plain average predicts most like ``weights``."""
    gram = _centred_on(metric, weights)
    return np.sort(_best_average(gram, budget.costs_of(len(weights)), budget))


def _centred_on(metric: Array, weights: Array) -> Array:
    """The Gram matrix of each member's difference from the weighted prediction."""
    pull = metric @ weights
    gram: Array = metric - pull[:, None]
    gram -= pull - weights @ pull
    return gram


def _best_average(gram: Array, costs: Array, budget: Budget) -> Array:
    """Members whose plain average is near zero in ``gram``: greedy, then swaps."""
    diagonal = gram.diagonal()
    free = np.ones(len(gram), dtype=bool)
    overlap = np.zeros(len(gram))  # each member's inner product with the sum of the chosen
    chosen: list[int] = []
    room = budget.max_cost
    # The squared error of an average of m falls as 1/m, so where cost is what binds, a member
    # twice as costly must be twice as close.
    cost_binds = budget.max_members * np.median(costs) > budget.max_cost
    price = diagonal.mean() * costs / costs.mean() if cost_binds else np.zeros(len(gram))
    while len(chosen) < budget.max_members and (open_ := free & (costs <= room)).any():
        member = int(np.argmin(np.where(open_, 2 * overlap + diagonal + 2 * price, np.inf)))
        chosen.append(member)
        free[member] = False
        overlap += gram[member]
        room -= costs[member]
    noise = 1e-12 * diagonal.mean()
    for _ in range(_SWAP_ROUNDS):
        before = list(chosen)
        for slot, leaving in enumerate(before):
            rest = overlap - gram[leaving]
            score = 2 * rest + diagonal + 2 * price
            options = np.where(free & (costs <= room + costs[leaving]), score, np.inf)
            entering = int(np.argmin(options))
            if options[entering] < score[leaving] - noise:
                chosen[slot] = entering
                free[leaving], free[entering] = True, False
                overlap = rest + gram[entering]
                room += costs[leaving] - costs[entering]
        if chosen == before:
            break
    return np.array(chosen, dtype=int)
