"""Metropolis steps that change the mass of one or two members, under any loss.

A chain keeps ``mass @ table`` up to date, so under squared error a proposal costs O(1) and an
accepted one O(n_members). Means are summed over every step, at O(1) a change.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from numpy.random import Generator

from weightkit._compiling import helper, inlined, vectorised
from weightkit._types import Array
from weightkit.sampling.kernels.state import CALLBACK, LOG, SQUARED, Chain, Draws, Target

Callback: TypeAlias = Callable[[], float]

# A weight below this moves no sum in double precision.
_NEGLIGIBLE = 1e-30
# The square of a smaller total mass could underflow.
_LEAST_TOTAL = 1e-110
# Running sums are rebuilt when the total mass, or the root of the loss, has moved by this factor.
_DRIFT = 100.0


class Proposal(NamedTuple):
    """New masses for two members. A move of one member names it twice."""

    first: int
    first_mass: float
    second: int
    second_mass: float
    log_ratio: float  # of the priors, with the Hastings term


@inlined
def random_index(rng: Generator, n: int) -> int:
    return int(rng.random() * n)


@helper
def log_gamma_draw(rng: Generator, shape: float) -> float:
    """The log of a Gamma draw, which for a small shape would itself underflow."""
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@inlined
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@inlined
def _changes(chain: Chain, proposal: Proposal) -> tuple[float, float, float]:
    """The change to each of the two masses, and the new total."""
    first = proposal.first_mass - chain.mass[proposal.first]
    second = proposal.second_mass - chain.mass[proposal.second]
    if proposal.second == proposal.first:
        second = 0.0
    return first, second, chain.now.total + (first + second)


@inlined
def _energy(target: Target, loss: float) -> float:
    if target.rate > 0:
        return target.rate * loss
    return target.shape * math.log(target.floor + max(loss, 0.0))


@helper
def _add_row(combined: Array, table: Array, member: int, amount: float) -> None:
    for column in range(table.shape[1]):
        combined[column] += amount * table[member, column]


@vectorised
def _loss_over_rows(
    target: Target, combined: Array, i: int, di: float, j: int, dj: float, total: float
) -> float:
    table, weight, loss = target.table, target.column_weight, 0.0
    if target.kind == LOG:
        for row in range(len(combined)):
            probability = (combined[row] + di * table[i, row] + dj * table[j, row]) / total
            loss -= weight[row] * math.log(max(probability, _NEGLIGIBLE))
        return loss
    tilt = 0.5 - target.quantile
    for row in range(len(combined)):
        error = combined[row] + di * table[i, row] + dj * table[j, row]
        loss += weight[row] * (0.5 * abs(error) + tilt * error)
    return loss / total


@inlined
def _squared_error_after(
    target: Target, chain: Chain, i: int, di: float, j: int, dj: float, total: float
) -> float:
    square: float = chain.now.loss * chain.now.total * chain.now.total
    square += di * (2 * chain.combined[i] + di * target.column_weight[i])
    if dj != 0:
        overlap = chain.combined[j] + di * target.table[i, j]
        square += dj * (2 * overlap + dj * target.column_weight[j])
    return float(square / (total * total))


@helper
def _call_back(chain: Chain, callback: Callback, proposal: Proposal, total: float) -> float:
    for member in range(len(chain.mass)):
        chain.combined[member] = chain.mass[member] / total
    chain.combined[proposal.second] = proposal.second_mass / total
    chain.combined[proposal.first] = proposal.first_mass / total
    return callback()


@helper
def _sum(values: Array) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total


@helper
def settle(chain: Chain) -> None:
    """Bring ``weight_sum`` up to date."""
    for member in range(len(chain.mass)):
        chain.weight_sum[member] += chain.mass[member] * chain.now.clock
    chain.now.clock = 0.0


@helper
def rebuild(target: Target, chain: Chain, callback: Callback) -> None:
    """Work out from the masses all that is otherwise kept up by increments."""
    now, mass, combined = chain.now, chain.mass, chain.combined
    settle(chain)
    total = _sum(mass)
    for column in range(len(combined)):
        combined[column] = mass[column] / total if target.kind == CALLBACK else 0.0
    for member in range(len(mass)):
        if mass[member] > _NEGLIGIBLE * total:
            _add_row(combined, target.table, member, mass[member])
    if target.kind == SQUARED:
        now.loss = 0.0
        for member in range(len(mass)):
            now.loss += mass[member] / total * combined[member] / total
    elif target.kind == CALLBACK:
        now.loss = callback()
    else:
        now.loss = _loss_over_rows(target, combined, 0, 0.0, 0, 0.0, total)
    now.total = now.rebuilt_total = total
    now.peak_loss, now.energy, now.n_updates = now.loss, _energy(target, now.loss), 0


@inlined
def _set_mass(target: Target, chain: Chain, member: int, mass: float) -> None:
    change = mass - chain.mass[member]
    chain.mass[member] = mass
    chain.weight_sum[member] -= change * chain.now.clock
    if abs(change) > _NEGLIGIBLE * chain.now.total:
        _add_row(chain.combined, target.table, member, change)


@inlined
def _accepts(energy: float, proposed_energy: float, slack: float) -> bool:
    # A chain that starts at an infinite loss accepts every move until the loss is finite.
    return proposed_energy - energy < slack or energy == math.inf


@helper
def accepts_from_scratch(target: Target, chain: Chain, callback: Callback, slack: float) -> bool:
    """Judge masses that were written after ``settle``. If refused, restore them and rebuild."""
    energy = chain.now.energy
    if _sum(chain.mass) < _LEAST_TOTAL:
        return False
    rebuild(target, chain, callback)
    return _accepts(energy, chain.now.energy, slack)


@inlined
def _try_from_scratch(
    target: Target, chain: Chain, callback: Callback, proposal: Proposal, slack: float
) -> bool:
    """For a move that changes the total mass too much for increments to be accurate."""
    mass = chain.mass
    before = mass[proposal.first], mass[proposal.second]
    settle(chain)
    mass[proposal.second], mass[proposal.first] = proposal.second_mass, proposal.first_mass
    if accepts_from_scratch(target, chain, callback, slack):
        return True
    mass[proposal.first], mass[proposal.second] = before
    return False


@inlined
def _loss_after(target: Target, chain: Chain, callback: Callback, proposal: Proposal) -> float:
    i, j = proposal.first, proposal.second
    di, dj, total = _changes(chain, proposal)
    if target.kind == SQUARED:
        return _squared_error_after(target, chain, i, di, j, dj, total)
    if target.kind == CALLBACK:
        return _call_back(chain, callback, proposal, total)
    return _loss_over_rows(target, chain.combined, i, di, j, dj, total)


@inlined
def _commit(target: Target, chain: Chain, proposal: Proposal, loss: float, energy: float) -> bool:
    """Make the move. False if the running sums have now lost too much precision to go on with."""
    now, total = chain.now, _changes(chain, proposal)[2]
    _set_mass(target, chain, proposal.second, proposal.second_mass)
    _set_mass(target, chain, proposal.first, proposal.first_mass)
    now.total, now.loss, now.energy = total, loss, energy
    now.peak_loss = max(now.peak_loss, loss)
    now.n_updates += 1
    cancelled = target.kind != CALLBACK and (target.floor + loss) * _DRIFT**2 < now.peak_loss
    return not cancelled and now.n_updates < 1000 + 20 * len(chain.mass)


@helper
def force_move(target: Target, chain: Chain, callback: Callback, proposal: Proposal) -> None:
    """Make a move whatever it costs. Call ``rebuild`` after a series of these."""
    loss = _loss_after(target, chain, callback, proposal)
    _commit(target, chain, proposal, loss, _energy(target, loss))


@inlined
def try_move(
    target: Target, chain: Chain, callback: Callback, proposal: Proposal, rng: Generator
) -> bool:
    """Accept or reject a proposal, and leave the chain's masses and loss up to date."""
    now, slack = chain.now, proposal.log_ratio + rng.standard_exponential()
    if not now.rebuilt_total / _DRIFT < _changes(chain, proposal)[2] < now.rebuilt_total * _DRIFT:
        accepted = _try_from_scratch(target, chain, callback, proposal, slack)
        precise = accepted
    else:
        loss = _loss_after(target, chain, callback, proposal)
        energy = _energy(target, loss)
        accepted = _accepts(now.energy, energy, slack)
        precise = not accepted or _commit(target, chain, proposal, loss, energy)
    if not precise:
        rebuild(target, chain, callback)
    return accepted


@inlined
def set_active(chain: Chain, member: int, active: bool) -> None:
    change = int(active) - int(chain.active[member])
    chain.active[member] = active
    chain.now.size += change
    chain.active_steps[member] -= change * max(chain.now.step - chain.burn_in, 0)


@helper
def _keep_draw(chain: Chain, draws: Draws) -> None:
    now, draw = chain.now, chain.now.n_drawn
    scale = 1 / now.total
    for member in range(len(chain.mass)):
        draws.weights[draw, member] = chain.mass[member] * scale
    for member in range(len(chain.mass)):
        draws.active[draw, member] = chain.active[member]
    draws.loss[draw] = now.loss
    draws.log_odds[draw] = now.log_odds
    draws.rho1[draw] = now.rho1
    now.n_drawn += 1
    if now.n_drawn == len(draws.steps):
        settle(chain)
        for member in range(len(chain.mass)):
            chain.active_steps[member] += chain.active[member] * (now.step + 1 - chain.burn_in)


@inlined
def count_move(chain: Chain, draws: Draws, move: int, accepted: bool) -> None:
    if chain.now.step >= chain.burn_in:
        draws.moves[move, 0] += 1
        draws.moves[move, 1] += accepted


@inlined
def end_step(chain: Chain, draws: Draws) -> None:
    """Count the step into the means, and keep a draw if one is due. The last step has one."""
    now = chain.now
    if now.step >= chain.burn_in:
        now.clock += 1 / now.total
        if now.step == draws.steps[now.n_drawn]:
            _keep_draw(chain, draws)
    now.step += 1
