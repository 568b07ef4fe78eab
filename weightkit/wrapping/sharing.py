"""Sharing one budget among the parts of a wrapper.

A budget is an array of limits, such as members and nodes. Infinity is no limit.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from weightkit._types import Array
from weightkit.judging.candidate import Size

# No part gets more than this many times an equal share, or less than its inverse. It is also how
# far apart the two trial sizes are.
WIDEST_SHARE = 3.0


class Piece(NamedTuple):
    """One part made small: the native model, and how much of each limit it takes."""

    model: Any
    size: Size
    used: Array
    detail: Any = None


class Shrinker(Protocol):
    """A verb at work on one part. ``least`` and ``most`` bound what its pieces can take."""

    least: Array
    most: Array

    def within(self, limits: Array) -> Piece: ...


def find_shares(
    shrinkers: Sequence[Shrinker], limits: Array, distance: Callable[[int, Piece], float]
) -> Array:
    """Shares that go to the parts which gain most from them.

    A part's squared distance from its original falls about as ``c / size``, above a floor. The sum
    over the parts is then least with sizes in proportion to the square root of ``c``. Two trial
    sizes give ``c`` free of the floor.
    """
    equal = limits / len(shrinkers)
    gains = np.zeros(len(shrinkers))
    for index, shrinker in enumerate(shrinkers):
        trials = (equal * WIDEST_SHARE**power for power in (-0.5, 0.5))
        small, large = (shrinker.within(np.maximum(trial, shrinker.least)) for trial in trials)
        gains[index] = max(distance(index, small) - distance(index, large), 0)
    if not gains.any():
        return np.ones(len(shrinkers))
    return np.asarray((gains**0.5 / np.mean(gains**0.5)).clip(1 / WIDEST_SHARE, WIDEST_SHARE))


def spend(shrinkers: Sequence[Shrinker], limits: Array, shares: Array) -> list[Piece]:
    """A piece of each part, all within ``limits``. What one leaves goes to the later ones."""
    pieces: dict[int, Piece] = {}
    spare = limits - sum(shrinker.least for shrinker in shrinkers)
    # Those that are likeliest to leave something go first.
    room = [np.max(shrinker.most / limits) for shrinker in shrinkers] / shares
    waiting = np.argsort(room, kind="stable").tolist()
    while waiting:
        portion = shares[waiting[0]] / shares[waiting].sum()
        shrinker = shrinkers[index := waiting.pop(0)]
        pieces[index] = shrinker.within(shrinker.least + portion * spare)
        spare = np.maximum(spare - (pieces[index].used - shrinker.least), 0)
    return [pieces[index] for index in range(len(shrinkers))]
