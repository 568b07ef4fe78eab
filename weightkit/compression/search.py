"""Which new model to take: where to stop, the best within a budget, and its last fit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from weightkit._progress import Progress
from weightkit.compression.budget import SizeBudget
from weightkit.compression.ladder import Ladder
from weightkit.compression.lessons import Lessons, Rows
from weightkit.compression.path import Path
from weightkit.compression.preparing import Reader
from weightkit.compression.ranges import keep_range
from weightkit.compression.settings import Settings
from weightkit.compression.student import Student
from weightkit.judging.bound import paired_change
from weightkit.judging.judge import Judge
from weightkit.judging.metrics import Metric
from weightkit.pruning.guarantees import Guarantees

# The search ends once this many times the size has gained less than a share of the loss.
_PATIENCE = 3
_LITTLE_GAIN, _NO_GAIN = 0.01, 0.0005
# Gains come late where features act only together, so the search goes at least this far.
_LEAST_TRIED = 50
# With no budget, at most this share of the original's nodes.
_DEFAULT_SHARE = 0.2
# Among few held-out rows a smaller model may lead by luck, so a larger one wins a near tie.
_TIE_IN_ERRORS = 0.5
# A model that only copies the original gets about this share of its overfitting on rows that it
# never saw, if the original did.
_LEAK = 0.25


class Search:
    """Students of every size from one set of rows, ranked by ``judge``.

    ``held_out`` are the judge's rows. If they were spared from the fitting rows, ``fitted`` judges
    on the other fitting rows, and the chosen model is fitted to both at last.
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
        fitted: Judge | None,
    ) -> None:
        self._reader, self.judge, self._fitted = reader, judge, fitted
        self._spared = spared = fitted is not None
        self._all_lessons = lessons.with_rows(held_out) if spared and held_out else lessons
        self._range = Guarantees(reader.teacher.adapter).output_range
        self._yardstick = abs(judge.metric(judge.metric.yardstick))
        self._losses: dict[Student, float] = {}
        self._finished: dict[Student, Student] = {}
        path = Path(lessons, held_out, spared)
        self._new_ladder = partial(Ladder, reader, path, settings, self.loss)
        self._ladder = self._new_ladder(budget)
        self._byte_ladder = None if budget.max_bytes is None else self._ladder

    @property
    def smallest(self) -> Student:
        return self._ladder.smallest

    @property
    def default_nodes(self) -> int:
        """The most that is tried with no budget."""
        nodes = _DEFAULT_SHARE * self._reader.teacher.size.nodes
        if self._spared and self.judge.metric.against_labels:
            # A larger model seems to gain on rows that the original knows by heart, by copying it.
            nodes = min(nodes, max(len(self._all_lessons.real), 4 * _LEAST_TRIED))
        return int(max(nodes, self.smallest.size.nodes))

    def loss(self, student: Student) -> float:
        """On the held-out rows, less what the student may have learnt of them from the original."""
        if student not in self._losses:
            loss = self.judge.loss(student)
            if self._fitted is not None and self.judge.metric.against_labels and np.isfinite(loss):
                leak = _LEAK * student.point.settings.trust.model_share
                loss += leak * max(loss - self._fitted.loss(student), 0)
            self._losses[student] = loss
        return self._losses[student]

    def climb(
        self, budget: SizeBudget, bar: Progress, *, thrifty: bool, halfway: bool = False
    ) -> Iterator[Student]:
        """Ever larger students within the budget, until they stop gaining.

        A ``thrifty`` climb also stops at :attr:`default_nodes`, and where the gain is little.
        """
        if thrifty:
            budget = replace(
                budget, max_nodes=min(budget.max_nodes or self.default_nodes, self.default_nodes)
            )
        least_gain = (_LITTLE_GAIN if thrifty else _NO_GAIN) * self._yardstick
        ladder = self._ladder_for(budget)
        record, record_size = np.inf, _LEAST_TRIED + 4 * ladder.least_size
        for size, student in ladder.climb(budget, halfway=halfway):
            yield student
            most = budget.max_nodes or student.size.nodes + 10 * _LEAST_TRIED
            bar.reach(min(student.size.nodes / most, 1), f"{student.size.nodes:,} nodes")
            if self.loss(student) < record - least_gain:
                record, record_size = self.loss(student), max(size, record_size)
            elif size > _PATIENCE * record_size:
                return

    def choose(self, students: list[Student], *, thrifty: bool) -> Student:
        """The best or, if ``thrifty``, the smallest that is almost as good."""
        ranked = sorted(students, key=self.loss)
        best = next((each for each in ranked if self._is_safer(each, ranked[0])), ranked[0])
        if thrifty:
            limit = self.loss(best) + _LITTLE_GAIN * self._yardstick
            near = (each for each in students if self.loss(each) <= limit)
            return next((each for each in near if self.judge.keeps_meaning(each)), best)
        larger = students[students.index(best) + 1 :] if self._spared else []
        return next((each for each in reversed(larger) if self._ties(each, best)), best)

    def improving(self, students: list[Student]) -> list[Student]:
        """Those that do better than every smaller one."""
        records = np.minimum.accumulate([np.inf, *map(self.loss, students)])
        pairs = zip(students, records, strict=False)
        return [student for student, record in pairs if self.loss(student) < record]

    def finish(self, student: Student, budget: SizeBudget) -> Student:
        """The student as it is shipped: fitted to all the rows, in range, and within the budget."""
        if student not in self._finished:
            size = student.point.size if self._spared else None
            self._finished[student] = self._refitted(student, size)
        done, ladder = self._finished[student], self._ladder_for(budget)
        while (spare := ladder.spare_size(done, budget)) < 0:
            smaller = self._refitted(done, max(done.point.size + min(spare, -2), ladder.least_size))
            if smaller.point.size >= done.point.size:
                return self.smallest
            done = smaller
        return done

    def _is_safer(self, student: Student, leader: Student) -> bool:
        """A model that hardly knows a rare class can pass the drift check, yet is no safer."""
        if not self.judge.keeps_meaning(student):
            return False
        if student is leader:
            return True
        own, leaders = (self.judge.drift(each).worst_rare_loss() for each in (student, leader))
        return own <= leaders

    def _ladder_for(self, budget: SizeBudget) -> Ladder:
        """A ladder that was built for nodes does not know what a node or a tree takes in bytes."""
        if budget.max_bytes is None:
            return self._ladder
        self._byte_ladder = self._byte_ladder or self._new_ladder(budget)
        return self._byte_ladder

    def _refitted(self, student: Student, size: float | None) -> Student:
        path = replace(student.path, lessons=self._all_lessons)
        point = student.point if size is None else path.finish(student.point, size)
        if self._range is not None:
            point = keep_range(point, path.lessons, self._range)
        return Student(self._reader, path, point)

    def _ties(self, student: Student, best: Student) -> bool:
        judge = self.judge
        if not (judge.metric.against_labels and judge.metric.is_default):
            return False
        against_best = Metric(None, judge.adapter, judge.metric.batch, judge.predict(best))
        error = paired_change(against_best, judge.predict(student)).error * self.loss(best)
        return bool(self.loss(student) - self.loss(best) < _TIE_IN_ERRORS * error < np.inf)
