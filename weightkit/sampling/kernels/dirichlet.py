"""The sampler for the symmetric Dirichlet prior: two members split their joint weight anew.

With a small ``rho`` most weights are astronomically small. They are kept as logs, and a move
works on the log odds of the pair's split, whose prior is Beta(rho, rho).
"""

import math

import numpy as np
from numpy.random import Generator

from weightkit._compiling import helper, inlined, kernel
from weightkit._types import Array
from weightkit.sampling.kernels.metropolis import (
    Callback,
    Proposal,
    count_move,
    end_step,
    log_gamma_draw,
    random_index,
    rebuild,
    set_active,
    softplus,
    try_move,
)
from weightkit.sampling.kernels.state import Chain, Draws, Target

MOVES = ("redraw", "nudge")
REDRAW, NUDGE = range(2)

# Redraws come half from the prior, which can empty a member, and half from Beta(this, this),
# which can give an empty member a share of any useful size.
_WIDE = 0.4


def workspace(rho: float, n_members: int, rng: Generator) -> Array:
    """The logs of the starting weights."""
    return np.log(rng.dirichlet(np.full(n_members, max(rho, 1.0))))


@helper
def _pick_by_weight(mass: Array, rng: Generator) -> int:
    remaining = rng.random()
    for member in range(len(mass)):
        remaining -= mass[member]
        if remaining < 0:
            return member
    return len(mass) - 1


@inlined
def _log_spread(log_odds: float) -> float:
    """``log(u * (1 - u))`` for the split ``u``."""
    return -abs(log_odds) - 2 * softplus(-abs(log_odds))


@inlined
def _log_beta(shape: float) -> float:
    return 2 * math.lgamma(shape) - math.lgamma(2 * shape)


@inlined
def _redraw(rho: float, offset: float, log_odds: float, rng: Generator) -> tuple[float, float]:
    """New log odds, independent of the old, and the log of the prior and Hastings ratio."""
    shape = rho if rng.random() < 0.5 else _WIDE
    proposed = log_gamma_draw(rng, shape) - log_gamma_draw(rng, shape)
    before = softplus(offset + (_WIDE - rho) * _log_spread(log_odds))
    return proposed, before - softplus(offset + (_WIDE - rho) * _log_spread(proposed))


@inlined
def _nudge(rho: float, log_odds: float, rng: Generator) -> tuple[float, float]:
    """A random walk at a random scale, for a pair that was picked by the product of its weights."""
    proposed = log_odds + (2 * rng.random() - 1) * math.exp(2 - 7 * rng.random() ** 2)
    return proposed, (rho + 1) * (_log_spread(proposed) - _log_spread(log_odds))


@inlined
def _exp(log_weight: float) -> float:
    return math.exp(log_weight) if log_weight > -300 else 0.0


@inlined
def _set_weight(chain: Chain, log_weight: Array, member: int, value: float) -> None:
    log_weight[member] = value
    set_active(chain, member, chain.mass[member] > 0.5 / len(chain.mass))


@kernel()
def advance(
    rho: float,
    target: Target,
    chain: Chain,
    draws: Draws,
    log_weight: Array,
    callback: Callback,
    rng: Generator,
    until: int,
) -> None:
    """Run the chain up to step ``until``."""
    now, mass = chain.now, chain.mass
    offset = _log_beta(rho) - _log_beta(_WIDE)
    if now.step == 0:
        for member in range(len(mass)):
            mass[member] = _exp(log_weight[member])
            _set_weight(chain, log_weight, member, log_weight[member])
        rebuild(target, chain, callback)
    while now.step < until:
        move = REDRAW if rng.random() < 0.7 else NUDGE
        # A redraw picks its pair in proportion to their joint weight, which it leaves alone.
        i = _pick_by_weight(mass, rng)
        j = random_index(rng, len(mass)) if move == REDRAW else _pick_by_weight(mass, rng)
        accepted = False
        if i != j:
            log_odds = log_weight[i] - log_weight[j]
            joint = max(log_weight[i], log_weight[j]) + softplus(-abs(log_odds))
            if move == REDRAW:
                log_odds, log_ratio = _redraw(rho, offset, log_odds, rng)
            else:
                log_odds, log_ratio = _nudge(rho, log_odds, rng)
            first, second = joint - softplus(-log_odds), joint - softplus(log_odds)
            proposal = Proposal(i, _exp(first), j, _exp(second), log_ratio)
            accepted = try_move(target, chain, callback, proposal, rng)
            if accepted:
                _set_weight(chain, log_weight, i, first)
                _set_weight(chain, log_weight, j, second)
        count_move(chain, draws, move, accepted)
        end_step(chain, draws)
