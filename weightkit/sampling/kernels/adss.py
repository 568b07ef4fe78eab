"""Add, delete, swap, stay: the sampler for the double spike Dirichlet prior.

A member's mass is its Gamma variable over ``rho1``. The paper redraws every mass at every step;
here a move redraws only those of the members it touches, which has the same target. An
occasional jump, which the paper does not have, makes several moves at once. Two more kinds of
move leave the weights where they are: one changes which members count as active, and one ``rho1``.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from weightkit._compiling import helper, inlined, kernel
from weightkit._types import Array
from weightkit.sampling.kernels.metropolis import (
    Callback,
    Proposal,
    accepts_from_scratch,
    count_move,
    end_step,
    force_move,
    log_gamma_draw,
    random_index,
    rebuild,
    set_active,
    settle,
    softplus,
    try_move,
)
from weightkit.sampling.kernels.state import SQUARED, Chain, Draws, SpikePrior, Target

MOVES = ("add", "delete", "swap", "stay", "jump")
ADD, DELETE, SWAP, STAY, JUMP = range(5)

_LONGEST_JUMP = 6
# A move with a smaller log ratio would never be accepted, so no random number is spent on it.
_HOPELESS = -30.0
_RHO1_STEPS = 4

# The chain's generator, or None if it draws no Gamma variables. A test for None may look needless,
# but numba drops the branch behind it, which saves a third of the compiling.
GammaSource: TypeAlias = Generator | None


class Subset(NamedTuple):
    """The active set, laid out for drawing from it and from its complement."""

    members: Array  # a permutation that starts with the active members
    group_count: Array  # active members in each group
    opening_cost: Array  # what the log prior loses when a group gets its first member
    jumped: Array  # the members that a jump has flipped so far
    jumped_mass: Array  # and their masses before it
    saved_mass: Array


def workspace(prior: SpikePrior, n_members: int, rng: Generator) -> Subset:
    n_groups = len(prior.group_size)
    return Subset(
        members=rng.permutation(n_members),
        group_count=np.zeros(n_groups, np.int64),
        opening_cost=np.zeros(n_groups),
        jumped=np.zeros(_LONGEST_JUMP, np.int64),
        jumped_mass=np.zeros(_LONGEST_JUMP),
        saved_mass=np.zeros(n_members),
    )


@helper
def _draw_mass(rho: float, rho1: float, rng: Generator) -> float:
    if rho >= 1:
        return rng.standard_gamma(rho) / rho1
    if rho == 0:
        return 0.0
    log_shrink = -rng.standard_exponential() / rho
    # Most draws are this small. They count as 0, since denormal numbers are slow to work with.
    if log_shrink < -300:
        return 0.0
    return rng.standard_gamma(rho + 1) * math.exp(log_shrink) / rho1


@inlined
def _log_ratio_of_adding(prior: SpikePrior, chain: Chain, size: int) -> float:
    """Prior ratio times Hastings term, for an add to ``size`` members, groups aside."""
    log_odds: float = chain.now.log_odds
    if prior.binomial:
        return log_odds + math.log((len(chain.mass) - size) / (size + 1))
    return log_odds


@inlined
def _group_cost(prior: SpikePrior, subset: Subset, member: int, count: int) -> float:
    group = prior.group[member]
    return subset.opening_cost[group] if subset.group_count[group] == count else 0.0


@inlined
def _add(
    prior: SpikePrior, chain: Chain, subset: Subset, member: int, gammas: GammaSource
) -> Proposal:
    mass = 1.0
    if gammas is not None and prior.rho1 < math.inf:
        mass = _draw_mass(chain.now.rho1, chain.now.rho1, gammas)
    log_ratio = _log_ratio_of_adding(prior, chain, chain.now.size)
    return Proposal(member, mass, member, mass, log_ratio - _group_cost(prior, subset, member, 0))


@inlined
def _delete(
    prior: SpikePrior, chain: Chain, subset: Subset, member: int, gammas: GammaSource
) -> Proposal:
    mass = 0.0
    if gammas is not None and prior.rho1 < math.inf:
        mass = _draw_mass(prior.rho2, chain.now.rho1, gammas)
    log_ratio = -_log_ratio_of_adding(prior, chain, chain.now.size - 1)
    return Proposal(member, mass, member, mass, log_ratio + _group_cost(prior, subset, member, 1))


@inlined
def _swap(prior: SpikePrior, chain: Chain, subset: Subset, leaving: int, entering: int) -> Proposal:
    log_ratio = 0.0
    if prior.group[leaving] != prior.group[entering]:
        log_ratio = _group_cost(prior, subset, leaving, 1) - _group_cost(prior, subset, entering, 0)
    return Proposal(leaving, chain.mass[entering], entering, chain.mass[leaving], log_ratio)


@inlined
def _stay(prior: SpikePrior, chain: Chain, member: int, rng: Generator) -> Proposal:
    """Redraw a mass from its prior, or nudge it, for when the data pin it down more tightly."""
    rho1 = chain.now.rho1
    rho = rho1 if chain.active[member] else prior.rho2
    if rng.random() < 0.5:
        mass = _draw_mass(rho, rho1, rng)
        return Proposal(member, mass, member, mass, 0.0)
    step = (2 * rng.random() - 1) * math.exp(1 - 7 * rng.random()) / math.sqrt(1 + rho)
    growth = chain.mass[member] * math.expm1(step)
    mass = chain.mass[member] + growth
    return Proposal(member, mass, member, mass, rho * step - rho1 * growth)


@helper
def _flip(prior: SpikePrior, chain: Chain, subset: Subset, slot: int) -> None:
    """Move the member in ``slot`` into or out of the active set."""
    members, member = subset.members, subset.members[slot]
    entering = slot >= chain.now.size
    edge = chain.now.size if entering else chain.now.size - 1
    members[slot], members[edge] = members[edge], member
    subset.group_count[prior.group[member]] += 1 if entering else -1
    set_active(chain, member, entering)


@inlined
def _jump(
    prior: SpikePrior,
    target: Target,
    chain: Chain,
    subset: Subset,
    call: Callback,
    rng: Generator,
    gammas: GammaSource,
) -> bool:
    """Several adds and deletes, judged only at the end, to cross valleys between good subsets."""
    members, n_members = subset.members, len(chain.mass)
    length = 2 + int((_LONGEST_JUMP - 1) * rng.random() ** 3)
    slack, done = rng.standard_exponential(), 0
    settle(chain)
    while done < length:
        size, adds = chain.now.size, rng.random() < 0.5
        if size == (n_members if adds else 1):
            break
        if adds:
            slot = size + random_index(rng, n_members - size)
            proposal = _add(prior, chain, subset, members[slot], gammas)
        else:
            slot = random_index(rng, size)
            proposal = _delete(prior, chain, subset, members[slot], gammas)
        subset.jumped[done], subset.jumped_mass[done] = proposal.first, chain.mass[proposal.first]
        chain.mass[proposal.first] = proposal.first_mass
        _flip(prior, chain, subset, slot)
        slack, done = slack + proposal.log_ratio, done + 1
    if done == length and accepts_from_scratch(target, chain, call, slack):
        return True
    for undo in range(done - 1, -1, -1):
        chain.mass[subset.jumped[undo]] = subset.jumped_mass[undo]
        _flip(prior, chain, subset, _slot_of(members, subset.jumped[undo]))
    if done == length:
        rebuild(target, chain, call)
    return False


@helper
def _slot_of(members: Array, member: int) -> int:
    slot = 0
    while members[slot] != member:
        slot += 1
    return slot


@helper
def _log_normaliser(prior: SpikePrior, n_members: int, size: int, rho1: float) -> float:
    """Of the Dirichlet density with ``size`` active members."""
    rest = n_members - size
    inactive = rest * math.lgamma(prior.rho2) if prior.rho2 > 0 else 0.0
    return math.lgamma(size * rho1 + rest * prior.rho2) - size * math.lgamma(rho1) - inactive


@helper
def _redraw_total(prior: SpikePrior, chain: Chain, rng: Generator) -> None:
    """Gibbs: the total mass is independent of the weights. Call ``rebuild`` next."""
    now = chain.now
    shape = now.size * now.rho1 + (len(chain.mass) - now.size) * prior.rho2
    factor = math.exp(max(log_gamma_draw(rng, shape), -200.0)) / now.rho1 / now.total
    settle(chain)
    for member in range(len(chain.mass)):
        chain.mass[member] *= factor


@helper
def _relabel(prior: SpikePrior, chain: Chain, subset: Subset, rng: Generator) -> bool:
    """Offer each member the other spike, at its present weight. True if any took it.

    An add or a delete changes a member's weight, so neither can move one whose weight the data pin
    down. The total mass is integrated out here.
    """
    now, n_members, changed = chain.now, len(chain.mass), False
    for member in range(n_members):
        adds = not chain.active[member]
        fewer = now.size if adds else now.size - 1
        if fewer == 0 or chain.mass[member] <= 0:
            continue
        log_ratio = (now.rho1 - prior.rho2) * math.log(chain.mass[member] / now.total)
        log_ratio += _log_normaliser(prior, n_members, fewer + 1, now.rho1)
        log_ratio -= _log_normaliser(prior, n_members, fewer, now.rho1)
        log_ratio += now.log_odds - _group_cost(prior, subset, member, 0 if adds else 1)
        if not prior.binomial:
            log_ratio -= math.log((n_members - fewer) / (fewer + 1))
        log_ratio = log_ratio if adds else -log_ratio
        if log_ratio > _HOPELESS and log_ratio + rng.standard_exponential() > 0:
            _flip(prior, chain, subset, _slot_of(subset.members, member))
            changed = True
    return changed


@helper
def _propose_rho1(prior: SpikePrior, rho1: float, rng: Generator) -> float:
    """A random walk on the log scale, at a random stride. Outside the range it stays put."""
    proposed = rho1 * math.pow(prior.rho1, (2 * rng.random() - 1) * rng.random() ** 2)
    return proposed if 1 <= proposed <= prior.rho1 else rho1


@helper
def _draw_rho1(prior: SpikePrior, chain: Chain, subset: Subset, rng: Generator) -> None:
    """Given the weights, with the total mass integrated out."""
    now, n_members, log_weights = chain.now, len(chain.mass), 0.0
    for slot in range(now.size):
        log_weights += math.log(chain.mass[subset.members[slot]] / now.total)
    for _ in range(_RHO1_STEPS):
        rho1 = _propose_rho1(prior, now.rho1, rng)
        log_ratio = _log_normaliser(prior, n_members, now.size, rho1)
        log_ratio -= _log_normaliser(prior, n_members, now.size, now.rho1)
        if log_ratio + (rho1 - now.rho1) * log_weights + rng.standard_exponential() > 0:
            now.rho1 = rho1


@inlined
def _stretch(
    prior: SpikePrior, target: Target, chain: Chain, subset: Subset, call: Callback, rng: Generator
) -> None:
    """Change ``rho1`` and the spread of the active masses together. Many pin each other down."""
    old, mass = chain.now.rho1, chain.mass
    new = _propose_rho1(prior, old, rng)
    power = math.sqrt(old / new)
    # Each active log mass has the density rho^rho / Gamma(rho) * exp(rho * (x - exp(x))).
    constant = new * math.log(new) - math.lgamma(new) - old * math.log(old) + math.lgamma(old)
    slack = rng.standard_exponential() + chain.now.size * (constant + math.log(power))
    settle(chain)
    for member in range(len(mass)):
        before = subset.saved_mass[member] = mass[member]
        if chain.active[member]:
            mass[member] = math.pow(before, power)
            slack += (new * power - old) * math.log(before) - new * mass[member] + old * before
        else:
            mass[member] = before * old / new
    if math.isfinite(slack) and accepts_from_scratch(target, chain, call, slack):
        chain.now.rho1 = new
        return
    for member in range(len(mass)):
        mass[member] = subset.saved_mass[member]
    rebuild(target, chain, call)


@helper
def _set_theta(prior: SpikePrior, chain: Chain, subset: Subset, log_odds: float) -> None:
    chain.now.log_odds = log_odds
    for group in range(len(prior.group_size)):
        off = prior.group_off_log_odds + prior.group_size[group] * softplus(log_odds)
        subset.opening_cost[group] = softplus(off)


@helper
def _draw_theta(prior: SpikePrior, chain: Chain, subset: Subset, rng: Generator) -> None:
    """Gibbs: which empty groups are on, then theta given the members of the groups that are."""
    n_inactive = -chain.now.size
    for group in range(len(prior.group_size)):
        if subset.group_count[group] > 0 or rng.standard_exponential() > subset.opening_cost[group]:
            n_inactive += prior.group_size[group]
    log_odds = log_gamma_draw(rng, prior.theta_a + chain.now.size)
    _set_theta(prior, chain, subset, log_odds - log_gamma_draw(rng, prior.theta_b + n_inactive))


@helper
def _greedy_slot(target: Target, chain: Chain, members: Array, first: int) -> int:
    """The best member to add: after the first, from half of ``members`` while that half lasts."""
    half = (len(members) + 1) // 2
    best, least = first, math.inf
    for slot in range(first, half if 0 < first < half else len(members)):
        growth = 2 * chain.combined[members[slot]] + target.column_weight[members[slot]]
        if growth < least - 1e-9 * abs(growth):
            best, least = slot, growth
    return best


@helper
def _start(prior: SpikePrior, target: Target, chain: Chain, subset: Subset, call: Callback) -> None:
    """Start from the most probable of a nested series of subsets, from one member to all.

    A chain that had to walk to the right size could take long, or stall on the way. Each chain
    has its own order of members, so that the chains start apart.
    """
    now, members, n_members = chain.now, subset.members, len(chain.mass)
    _set_theta(prior, chain, subset, math.log(prior.theta / (1 - prior.theta)))
    best_size, best, log_prior = 1, -math.inf, 0.0
    for size in range(n_members):
        slot = _greedy_slot(target, chain, members, size) if target.kind == SQUARED else size
        member = members[slot]
        if prior.theta_a > 0:
            log_prior += math.log((prior.theta_a + size) / (prior.theta_b + n_members - size - 1))
        else:
            log_prior += now.log_odds
        if not prior.binomial:
            log_prior -= math.log((n_members - size) / (size + 1))
        log_prior -= _group_cost(prior, subset, member, 0)
        _flip(prior, chain, subset, slot)
        force_move(target, chain, call, Proposal(member, 1.0, member, 1.0, 0.0))
        if log_prior - now.energy > best:
            best_size, best = size + 1, log_prior - now.energy
    while now.size > best_size:
        chain.mass[members[now.size - 1]] = 0.0
        _flip(prior, chain, subset, now.size - 1)


def advance(
    prior: SpikePrior,
    target: Target,
    chain: Chain,
    draws: Draws,
    subset: Subset,
    callback: Callback,
    rng: Generator,
    until: int,
) -> None:
    """Run the chain up to step ``until``."""
    gammas = rng if prior.rho1 < math.inf or prior.theta_a > 0 else None
    _advance(prior, target, chain, draws, subset, callback, rng, gammas, until)


@kernel()
def _advance(
    prior: SpikePrior,
    target: Target,
    chain: Chain,
    draws: Draws,
    subset: Subset,
    callback: Callback,
    rng: Generator,
    gammas: GammaSource,
    until: int,
) -> None:
    now, members, n_members = chain.now, subset.members, len(chain.mass)
    n_moves = 3 if prior.rho1 == math.inf else 4  # in the limiting case a stay does nothing
    jump_every = 16 + n_members * n_members // 16  # a jump can cost n_members ** 2
    theta_every = 16 + len(prior.group_size)
    can_relabel = prior.rho1 < math.inf and prior.rho2 > 0
    if now.step == 0:
        now.rho1 = math.pow(prior.rho1, rng.random()) if prior.random_rho1 else prior.rho1
        _start(prior, target, chain, subset, callback)
        rebuild(target, chain, callback)
    while now.step < until:
        if gammas is not None and prior.theta_a > 0 and now.step % theta_every == 0:
            _draw_theta(prior, chain, subset, rng)
        if now.step % jump_every == 0:
            accepted = _jump(prior, target, chain, subset, callback, rng, gammas)
            count_move(chain, draws, JUMP, accepted)
        if gammas is not None and now.step % (32 + 4 * n_members) == 0:
            if prior.random_rho1:
                _stretch(prior, target, chain, subset, callback, rng)
                _draw_rho1(prior, chain, subset, rng)
            changed = can_relabel and _relabel(prior, chain, subset, rng)
            if changed or prior.random_rho1:
                _redraw_total(prior, chain, rng)
                rebuild(target, chain, callback)
        move, size = random_index(rng, n_moves), now.size
        inside = random_index(rng, size)
        outside = min(size + random_index(rng, n_members - size), n_members - 1)
        if move == ADD:
            proposal = _add(prior, chain, subset, members[outside], gammas)
        elif move == DELETE:
            proposal = _delete(prior, chain, subset, members[inside], gammas)
        elif gammas is not None and move == STAY:
            proposal = _stay(prior, chain, members[inside if rng.random() < 0.5 else outside], rng)
        else:
            proposal = _swap(prior, chain, subset, members[inside], members[outside])
        adds, deletes = move == ADD or move == SWAP, move == DELETE or move == SWAP  # noqa: SIM109
        # An impossible move is rejected: another in its place would break detailed balance.
        impossible = (adds and size == n_members) or (move == DELETE and size == 1)
        accepted = not impossible and try_move(target, chain, callback, proposal, rng)
        if accepted and adds:
            _flip(prior, chain, subset, outside)
        if accepted and deletes:
            _flip(prior, chain, subset, inside)
        count_move(chain, draws, move, accepted)
        end_step(chain, draws)
