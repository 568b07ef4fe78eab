"""The sizes that every run passes through, and the lines of models that race up them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from weightkit.compression.booster import Booster
from weightkit.compression.budget import SizeBudget
from weightkit.compression.ensemble import Ensemble
from weightkit.compression.path import Path
from weightkit.compression.preparing import Reader
from weightkit.compression.settings import Settings
from weightkit.compression.student import Student

# The rungs do not depend on the budget, so a larger budget only adds candidates.
_FIRST_RUNGS, _DOUBLING_FROM = (8, 16, 30, 50), 100
# Past this the search is slow, and keeping the model's own trees does as well.
MOST_NODES = 20_000
# What is left of a budget past a rung is worth another step from this ratio on.
_WORTH_A_STEP = 1.02
# A tree of probabilities needs about this many nodes, for each tree in the mean, to be of use.
_NODES_FOR_A_SAY = 6


class _Costs(NamedTuple):
    node_bytes: float = 1.0
    tree_nodes: float = 0.0  # what a tree takes besides its nodes, counted in nodes


class Ladder:
    """Grows students on demand, and remembers them. ``loss`` says which one leads at a size.

    A size is a number of nodes. Under a budget in bytes, each tree adds its overhead to that.
    """

    def __init__(
        self,
        reader: Reader,
        path: Path,
        settings: Settings,
        loss: Callable[[Student], float],
        budget: SizeBudget,
    ) -> None:
        self._reader, self._path, self._settings, self._loss = reader, path, settings, loss
        self._costs = _Costs()
        if budget.max_bytes is not None:
            self._costs = self._measure_costs(budget)
        form = reader.coding.form(1, self._costs.tree_nodes)
        self.least_size = form.size(form.first_trees()) + 2
        self._most_size = max(min(MOST_NODES, reader.teacher.size.nodes), self.least_size)
        # By the sizes that they grew from and to: a student for each line that is still racing.
        self._steps: dict[tuple[float, float], list[Student]] = {}

    @cached_property
    def smallest(self) -> Student:
        """A model of one split."""
        return _grown(self._starts[0], self.least_size)

    def spare_size(self, student: Student, budget: SizeBudget) -> float:
        return budget.spare_nodes(student, self._costs.node_bytes)

    def climb(
        self, budget: SizeBudget, *, halfway: bool = False
    ) -> Iterator[tuple[float, Student]]:
        """Each size within the budget with its best student; with ``halfway``, twice as many."""
        below, reached = self._starts, 0.0
        for rung in (size for size in _rungs() if size > self.least_size):
            leader = min(below, key=self._loss)
            ceiling = leader.point.size + self.spare_size(leader, budget)
            size = max(min(rung, ceiling, self._most_size), self.least_size)
            if reached and size < _WORTH_A_STEP * max(reached, leader.point.size):
                return
            sizes = [size]
            if halfway and reached and size > 1.5 * reached:
                sizes.insert(0, round(np.sqrt(size * reached)))
            for each in sizes:
                if (reached, each) not in self._steps:
                    self._steps[reached, each] = self._step(below, each)
                yield each, min(self._steps[reached, each], key=self._loss)
            if size < rung:
                return
            below, reached = self._steps[reached, size], size

    @cached_property
    def _starts(self) -> list[Student]:
        starts = [self._start(self._path, 1, self._settings)]
        if not self._reader.coding.averaged:
            starts.append(
                self._start(Booster(self._path.lessons, None), 1, self._settings.cautious())
            )
        return starts

    def _start(self, path: Path, n_trees: int, settings: Settings) -> Student:
        coding = self._reader.coding
        form = coding.form(n_trees if coding.averaged else None, self._costs.tree_nodes)
        return Student(self._reader, path, path.start(form, settings))

    def _step(self, below: list[Student], size: float) -> list[Student]:
        if self._reader.coding.averaged:
            below = self._contenders(below, size)
        return [_grown(student, size) for student in below]

    def _contenders(self, below: list[Student], size: float) -> list[Student]:
        """Averaged trees have an equal say, so a path fixes their number: race its double."""
        if min(below, key=self._loss) is not (most := below[-1]):
            return below
        n_trees = 2 * len(most.point.trees)
        if size < n_trees * (_NODES_FOR_A_SAY * n_trees + self._costs.tree_nodes):
            return [most]
        return [most, self._start(self._path, n_trees, most.point.settings)]

    def _measure_costs(self, budget: SizeBudget) -> _Costs:
        """By writing three small models."""
        start = self._start(self._path, 1, self._settings)
        ensemble = Ensemble(start.point.form, self._path.lessons.task(self._settings, 0, 0))
        for _ in range(3):
            ensemble.revise(0, np.inf)
        blank, grown = start.point.trees, ensemble.trees
        one, deep, twice = (
            budget.bytes_of(replace(start, point=replace(start.point, trees=trees)).build())
            for trees in (blank, grown, grown * 2)
        )
        n_nodes = sum(map(len, grown))
        node_bytes = max((deep - one) / max(n_nodes - len(blank), 1), 1)
        return _Costs(node_bytes, max(((twice - deep) / node_bytes - n_nodes) / len(blank), 0))


def _rungs() -> Iterator[int]:
    yield from _FIRST_RUNGS
    yield from (_DOUBLING_FROM * 2**times for times in count())


def _grown(student: Student, size: float) -> Student:
    return replace(student, point=student.path.grow(student.point, size))
