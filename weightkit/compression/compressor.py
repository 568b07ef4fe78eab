"""One model and one reading of its rows, from which a model of any size can be had."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from weightkit._checks import check_count, check_member_count, make_rng
from weightkit._progress import Progress
from weightkit.adapters.base import Adapter
from weightkit.adapters.trees import TreeAdapter
from weightkit.compression.budget import SizeBudget
from weightkit.compression.preparing import can_steer, hold_out, prepare
from weightkit.compression.pruned import Pruned
from weightkit.compression.search import Search
from weightkit.compression.settings import Settings
from weightkit.compression.student import Student
from weightkit.compression.teacher import Teacher, rows_that_fit
from weightkit.compression.threads import Threads
from weightkit.inputs.rows import spread, take_rows
from weightkit.inputs.synthetic import synthetic_rows
from weightkit.judging.batch import Batch
from weightkit.judging.candidate import Candidate
from weightkit.judging.guard import GUARD_ROWS, check_labels
from weightkit.judging.judge import Judge
from weightkit.judging.sample import read_sample
from weightkit.judging.selfcheck import SelfCheck
from weightkit.pruning.method import Method
from weightkit.pruning.search import size_grid
from weightkit.pruning.subset import Subset

DEFAULT_ROWS, _REPORT_ROWS, _PROBED_ROWS = 50_000, 2000, 50
# Below this share of the model's nodes, whole trees have not come near new ones, and trying them
# would take as long as the search.
_PRUNE_FROM = 0.1


@dataclass(frozen=True)
class Choice:
    """The candidate to build, the unfinished one that it came from, and those that it beat."""

    shipped: Candidate
    judged: Candidate
    tried: list[Candidate]


class Compressor:
    """Use it inside ``with compressor.threads``. ``steer`` lets the validation rows decide."""

    def __init__(
        self,
        adapter: Adapter,
        X: Any,
        y: Any,
        sample_weight: Any,
        *,
        budget: SizeBudget,
        threads: Threads,
        validation: Batch | None = None,
        steer: bool = True,
        metric: Any = None,
        target: Literal["auto", "labels", "model"] = "auto",
        max_rows: int | None = None,
        random_state: Any = None,
    ) -> None:
        check_member_count(adapter.n_members)
        (method := Method(target=target)).check(adapter)
        self.adapter, self.threads, rng = adapter, threads, make_rng(random_state)
        n_rows = DEFAULT_ROWS if max_rows is None else check_count("max_rows", max_rows)
        batch = read_sample(adapter, X, y, sample_weight, n_rows, rng).counted_rows(n_rows)
        if target == "labels" and batch.y is None:
            raise ValueError("target='labels' needs y.")
        self._seed = int(rng.integers(2**31))
        options = {"validation": validation, "n_jobs": threads.count, "random_state": self._seed}
        self._pruned = Pruned(adapter, batch, method, **options)

        original, batch = _original(adapter, batch, threads)
        self._check, self._probed = (
            SelfCheck(adapter, batch.X, original),
            _part(batch, _PROBED_ROWS),
        )
        verdict = check_labels(adapter, original, _part(batch, GUARD_ROWS), validation)
        self._reported = _part(batch, _REPORT_ROWS)
        self.judge = Judge(
            adapter,
            validation or self._reported,
            original,
            metric,
            held_out=validation is not None,
            verdict=verdict,
        )
        self.steered = steer and validation is not None and can_steer(validation, batch)
        self._steering = self.judge if self.steered else None
        self.search = None
        if isinstance(original, Teacher):
            self.search = self._start_search(original, batch, budget, metric, target, rng)

    def smallest(self) -> Candidate:
        return self._pruned.smallest() if self.search is None else self.search.smallest

    def within(self, budget: SizeBudget, bar: Progress) -> Choice:
        """The best model within the budget or, with none, the one past which little is gained."""
        if budget.is_set:
            budget.check_allows(self.smallest())
        if (search := self.search) is None:
            only = self._pruned.within(budget, self._steering) or self._pruned.smallest()
            return Choice(only, only, [only])
        students = list(search.climb(budget, bar, thrifty=not budget.is_set))
        student = search.choose(students, thrifty=not budget.is_set)
        shipped = search.finish(student, budget)
        limit = budget if budget.is_set else replace(budget, max_nodes=shipped.size.nodes)
        # Where more nodes did not help, only validation rows could speak for a larger model.
        if self._is_large(self._pruned.most_nodes(limit)) and (
            self.steered
            or student is students[-1]
            or not budget.is_set
            or not search.judge.metric.against_labels
        ):
            bar.step("trying the model's own trees")
            pruned = self._pruned.within(limit, self._steering)
            if pruned is not None and self._beats(pruned, shipped, search.judge):
                return Choice(pruned, pruned, [*students, pruned])
        return Choice(shipped, student, [*students])

    def smallest_within(
        self, tolerance: float, confidence: float | None, budget: SizeBudget, bar: Progress
    ) -> Choice | None:
        """The smallest model that meets the tolerance on the validation rows."""
        if budget.is_set:
            budget.check_allows(self.smallest())
        choice = None
        if self.search is not None and confidence is None:
            choice = self._first_to_pass(self.search, tolerance, budget, bar)
        elif self.search is not None:
            choice = self._last_to_pass(self.search, tolerance, confidence, budget, bar)
        if choice is not None:
            if not self._is_large(choice.shipped.size.nodes):
                return choice
            budget = replace(budget, max_nodes=max(choice.shipped.size.nodes - 1, 1))
        pruned = self._pruned.smallest_within(tolerance, confidence, budget, self.judge, bar)
        if pruned is None:
            return choice
        return Choice(pruned, pruned, [*(choice.tried if choice else ()), pruned])

    def pruned_sizes(self, largest: int) -> list[Candidate]:
        """For the frontier of a model that is only pruned: sizes up to ``largest`` members."""
        return [self._pruned.of_members(size, self._steering) for size in size_grid(largest)[:-1]]

    def build(self, candidate: Candidate) -> Any:
        """The native model, self-checked."""
        if isinstance(candidate, Subset):
            return self._pruned.pruner.build(candidate)
        assert isinstance(candidate, Student)
        assert isinstance(self.adapter, TreeAdapter)
        model = self._check.build(candidate)
        candidate.check_edges(model, self._probed.read(self.adapter.split_features))
        return model

    def _start_search(
        self,
        teacher: Teacher,
        batch: Batch,
        budget: SizeBudget,
        metric: Any,
        target: str,
        rng: np.random.Generator,
    ) -> Search:
        trusted = self.adapter.fits_labels and self.judge.verdict.trusted
        with_labels = target == "labels" or (target == "auto" and trusted)
        weight = None if batch.weight is None else batch.weight / batch.weight.mean()
        is_outweighed = target == "auto" and teacher.knows_far_more_than(batch)
        labels = batch.y if with_labels and not is_outweighed else None
        batch = replace(batch, y=labels, weight=weight)
        fitting, held = (batch, self.judge.batch) if self.steered else hold_out(batch, rng)
        reader, lessons = prepare(
            teacher, fitting, with_synthetic=target != "labels", threads=self.threads, rng=rng
        )
        judge, fitted = self.judge, None
        if not self.steered:
            parts = (held or fitting, _part(fitting, _REPORT_ROWS))
            judge, fitted = self._judges(parts, None if batch.y is None else metric)
        real, loss = lessons.real, reader.coding.loss
        settings = Settings.first(loss, real.model_raw, real.labels, target == "labels")
        held_rows = (
            None if held is None else reader.rows(held if with_labels else replace(held, y=None))
        )
        return Search(reader, lessons, settings, judge, held_rows, budget, fitted=fitted)

    def _judges(self, parts: tuple[Batch, Batch], metric: Any) -> list[Judge]:
        original, verdict = self.judge.original, self.judge.verdict
        try:
            return [Judge(self.adapter, rows, original, metric, verdict=verdict) for rows in parts]
        except ValueError:
            if metric is None:
                raise
            # It scored all the rows, so a part lacks what it needs: a rare class, for an AUC.
            return self._judges(parts, None)

    def _is_large(self, nodes: int) -> bool:
        return nodes >= _PRUNE_FROM * self.judge.original.size.nodes

    def _beats(self, pruned: Subset, student: Student, held_out: Judge) -> bool:
        """With no validation rows, the model's own trees have seen every row, which flatters them.

        So they must also be closer to the original on new, synthetic rows.
        """
        judges = [held_out]
        if not self.steered:
            batch, original = self._reported, self.judge.original
            judges = [
                Judge(
                    self.adapter,
                    batch if held_out.metric.against_labels else replace(batch, y=None),
                    original,
                )
            ]
            rng = np.random.default_rng(self._seed)
            if (new := synthetic_rows(batch.X, np.ones(len(batch)), _REPORT_ROWS, rng)) is not None:
                judges.append(Judge(self.adapter, Batch(new[0]), original))
        pair: list[Candidate] = [student, pruned]
        return all(judge.best(pair) is pruned for judge in judges)

    def _first_to_pass(
        self, search: Search, tolerance: float, budget: SizeBudget, bar: Progress
    ) -> Choice | None:
        tried: list[Candidate] = []
        for student in search.climb(budget, bar, thrifty=False, halfway=True):
            tried.append(student)
            if self.judge.accepts(shipped := search.finish(student, budget), tolerance):
                return Choice(shipped, student, tried)
        return None

    def _last_to_pass(
        self,
        search: Search,
        tolerance: float,
        confidence: float | None,
        budget: SizeBudget,
        bar: Progress,
    ) -> Choice | None:
        """From the largest size down to the first failure, so one test's confidence is that of all.

        The slow sizes past a thrifty climb are tried only if its largest fails.
        """
        choice = None
        for thrifty in (True, False):
            students = list(search.climb(budget, bar, thrifty=thrifty, halfway=True))
            for student in reversed(search.improving(students)):
                shipped = search.finish(student, budget)
                if not self.judge.accepts(shipped, tolerance, confidence):
                    break
                choice = Choice(shipped, student, [*students])
            if choice is not None:
                break
        return choice


def _original(adapter: Adapter, batch: Batch, threads: Threads) -> tuple[Candidate, Batch]:
    """The model as a candidate, and as many of the rows as the search can hold."""
    if not isinstance(adapter, TreeAdapter) or adapter.tree_format is None:
        return Subset.whole(adapter), batch
    first = adapter.split_features(take_rows(batch.X, np.arange(1)))
    teacher = Teacher(adapter, first.shape[1], threads)
    batch = _part(batch, rows_that_fit(first, teacher))
    teacher.on_batch(batch)  # labelled once here, so that every part of the batch shares it
    return teacher, batch


def _part(batch: Batch, count: int) -> Batch:
    return batch if len(batch) <= count else batch.take(spread(len(batch), count))
