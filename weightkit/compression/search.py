"""Which new model to take: the rungs of size, the best within a budget, and where to stop."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from weightkit._progress import Progress
from weightkit.compression.booster import Booster
from weightkit.compression.budget import SizeBudget
from weightkit.compression.ensemble import Ensemble
from weightkit.compression.lessons import Lessons, Rows
from weightkit.compression.path import Path, row_losses
from weightkit.compression.preparing import Reader
from weightkit.compression.ranges import keep_range
from weightkit.compression.settings import Settings, gain_in_errors
from weightkit.compression.student import Student
from weightkit.judging.judge import Judge
from weightkit.pruning.guarantees import Guarantees

# Every run passes through the same sizes, so a larger budget only adds candidates.
_FIRST_RUNGS, _RUNGS_IN_A_DECADE = (8, 16, 30, 50, 70), (100, 140, 200, 280, 400, 560, 800)
# Past this the search is slow, and keeping the model's own trees does as well.
MOST_NODES = 20_000
# The search ends once this much more size has gained less than this share of the loss.
_PATIENCE, _LITTLE_GAIN, _NO_GAIN = 2.7, 0.005, 0.0005
# Among few held-out rows a smaller model may lead by luck, so a larger one wins a near tie.
_TIE_IN_ERRORS = 0.5
# What is left of a budget past a rung is worth another step from this ratio on.
_WORTH_A_STEP = 1.02
# A tree of probabilities needs about this many nodes, for each tree in the mean, to be of use.
_NODES_FOR_A_SAY = 6


def rungs() -> Iterator[int]:
    yield from _FIRST_RUNGS
    for decade in count():
        yield from (rung * 10**decade for rung in _RUNGS_IN_A_DECADE)


class Search:
    """Students of every size from one set of rows, ranked by ``judge``.

    ``held_out`` are the judge's rows. If they were set aside from the fitting rows, as ``spared``
    says, the chosen model is fitted to them as well.
    """

    def __init__(
        self,
        reader: Reader,
        lessons: Lessons,
        settings: Settings,
        judge: Judge,
        held_out: Rows | None,
        budget: SizeBudget,
        *,
        spared: bool,
    ) -> None:
        self._reader, self._settings, self.judge = reader, settings, judge
        self._path, self._spared = Path(lessons, held_out), spared
        self._all_lessons = lessons.with_rows(held_out) if spared and held_out else lessons
        self._range = Guarantees(reader.teacher.adapter).output_range
        self._node_bytes, self._tree_cost = 1.0, 0.0
        if budget.max_bytes is not None:
            self._measure_format(budget)
        self._losses: dict[Student, float] = {}
        self._finished: dict[Student, Student] = {}
        # The students at each rung, one for each line of descent that is still in the running.
        self._rungs: list[list[Student]] = []
        self._sizes = [
            size
            for size in _up_to(min(MOST_NODES, reader.teacher.size.nodes))
            if size > self._least_size
        ]

    @property
    def _least_size(self) -> float:
        form = self._reader.coding.form(1, self._tree_cost)
        return form.size(form.first_trees()) + 2

    def smallest(self) -> Student:
        """A model of one split."""
        return self._smallest

    @cached_property
    def _smallest(self) -> Student:
        return self._grown(self._starts[0], self._least_size)

    def loss(self, student: Student) -> float:
        if student not in self._losses:
            self._losses[student] = self.judge.loss(student)
        return self._losses[student]

    def climb(
        self, budget: SizeBudget, bar: Progress, *, thorough: bool = False
    ) -> Iterator[Student]:
        """The best student at each rung within the budget, until more nodes stop helping."""
        least_gain = (_NO_GAIN if budget.is_set or thorough else _LITTLE_GAIN) * self._yardstick
        below = self._starts
        record, record_size = np.inf, np.inf
        for index, size in enumerate([*self._sizes, np.inf]):
            leader = min(below, key=self.loss)
            ceiling = min(
                leader.point.size + budget.spare_nodes(leader, self._node_bytes), self._largest_size
            )
            bar.reach(
                min(leader.point.size / max(ceiling, 1), 1) if budget.is_set else 1 - 0.85**index,
                f"{leader.size.nodes:,} nodes",
            )
            if size > ceiling:
                if index == 0 or ceiling >= _WORTH_A_STEP * leader.point.size:
                    yield min(self._step(below, max(ceiling, self._least_size)), key=self.loss)
                return
            if index == len(self._rungs):
                self._rungs.append(self._step(below, size))
            below = self._rungs[index]
            yield (leader := min(below, key=self.loss))
            if self.loss(leader) < record - least_gain:
                record, record_size = self.loss(leader), size
            elif size > _PATIENCE * max(record_size, self._patient_until):
                return

    def choose(self, students: list[Student], budget: SizeBudget) -> Student:
        """With a budget, the best. With none, the smallest that is almost as good."""
        best = self.judge.best(students)
        if not budget.is_set:
            limit = self.loss(best) + _LITTLE_GAIN * self._yardstick
            near = (each for each in students if self.loss(each) <= limit)
            return next((each for each in near if self.judge.keeps_meaning(each)), best)
        if not self._spared:
            return best
        larger = students[students.index(best) + 1 :]
        return next((each for each in reversed(larger) if self._ties(each, best)), best)

    def improving(self, students: list[Student]) -> list[Student]:
        """Those that do better than every smaller one."""
        records = np.minimum.accumulate([np.inf, *map(self.loss, students)])
        return [
            each
            for each, record in zip(students, records, strict=False)
            if self.loss(each) < record
        ]

    def finish(self, student: Student, budget: SizeBudget) -> Student:
        """The student as it is shipped: fitted to all the rows, in range, and within the budget."""
        if student not in self._finished:
            self._finished[student] = self._refitted(
                student, student.point.size if self._spared else None
            )
        done = self._finished[student]
        while (spare := budget.spare_nodes(done, self._node_bytes)) < 0:
            if done.point.size <= self._least_size:
                return self.smallest()
            done = self._refitted(done, max(done.point.size + min(spare, -2), self._least_size))
        return done

    def _refitted(self, student: Student, size: float | None) -> Student:
        path = replace(student.path, lessons=self._all_lessons)
        point = student.point if size is None else path.finish(student.point, size)
        if self._range is not None:
            point = keep_range(point, path.lessons, self._range)
        return Student(self._reader, path, point)

    @property
    def _largest_size(self) -> float:
        return max(min(MOST_NODES, self._reader.teacher.size.nodes), self._least_size)

    @property
    def _patient_until(self) -> float:
        """Gains come late where features act only together, or where there are many outputs."""
        return 50 + 4 * self._least_size

    @property
    def _yardstick(self) -> float:
        return abs(self.judge.metric(self.judge.metric.yardstick))

    def _ties(self, student: Student, best: Student) -> bool:
        rows = self._path.held_out
        if rows is None or not self.judge.metric.is_default:
            return False
        losses = (row_losses(each.point.form, each.point.trees, rows) for each in (student, best))
        return gain_in_errors(*losses, rows.weight) < _TIE_IN_ERRORS

    @cached_property
    def _starts(self) -> list[Student]:
        boosters = [] if self._reader.coding.averaged else [Booster(self._path.lessons, None)]
        return [self._start(path, 1, self._settings) for path in (self._path, *boosters)]

    def _start(self, path: Path, n_trees: int, settings: Settings) -> Student:
        coding = self._reader.coding
        form = coding.form(n_trees if coding.averaged else None, self._tree_cost)
        return Student(self._reader, path, path.start(form, settings))

    def _grown(self, student: Student, size: float) -> Student:
        return replace(student, point=student.path.grow(student.point, size))

    def _step(self, below: list[Student], size: float) -> list[Student]:
        if self._reader.coding.averaged:
            below = self._contenders(below, size)
        return [self._grown(student, size) for student in below]

    def _contenders(self, below: list[Student], size: float) -> list[Student]:
        """Averaged trees have an equal say, so a path fixes their number: race its double."""
        if min(below, key=self.loss) is not (most := below[-1]):
            return below
        n_trees = 2 * len(most.point.trees)
        if size < n_trees * (_NODES_FOR_A_SAY * n_trees + self._tree_cost):
            return [most]
        rival = self._start(self._path, n_trees, most.point.settings)
        while (
            4 * rival.point.size < size
            and (
                grown := self._grown(rival, min(3 * rival.point.size + 4 * n_trees, size / 2))
            ).point.size
            > rival.point.size
        ):
            rival = grown
        return [most, rival]

    def _measure_format(self, budget: SizeBudget) -> None:
        """Find what a node and a tree cost in bytes, by writing three small models."""
        start = self._start(self._path, 1, self._settings)
        ensemble = Ensemble(start.point.form, self._path.lessons.task(self._settings, 0, 0))
        for _ in range(2):
            ensemble.revise(0, np.inf)
        blank, grown = start.point.trees, ensemble.trees
        one, deep, twice = (
            budget.bytes_of(replace(start, point=replace(start.point, trees=trees)).build())
            for trees in (blank, grown, grown * 2)
        )
        n_nodes = sum(map(len, grown))
        self._node_bytes = max((deep - one) / max(n_nodes - len(blank), 1), 1)
        self._tree_cost = max(((twice - deep) / self._node_bytes - n_nodes) / len(blank), 0)


def _up_to(largest: float) -> Iterator[int]:
    for size in rungs():
        if size > largest:
            return
        yield size
