"""One model and one reading of its rows, from which a model of any size can be had."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from weightkit._checks import check_count, check_member_count, make_rng
from weightkit._progress import Progress
from weightkit.adapters.base import Adapter
from weightkit.adapters.trees import TreeAdapter
from weightkit.compression.budget import SizeBudget
from weightkit.compression.preparing import hold_out, prepare
from weightkit.compression.pruned import Pruned
from weightkit.compression.search import Search
from weightkit.compression.settings import Settings
from weightkit.compression.student import Student
from weightkit.compression.teacher import Teacher, rows_that_fit
from weightkit.compression.threads import Threads
from weightkit.inputs.rows import spread, take_rows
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
        seed = int(rng.integers(2**31))
        options = {"validation": validation, "n_jobs": threads.count, "random_state": seed}
        self._pruned = Pruned(adapter, batch, method, **options)

        original: Candidate = Subset.whole(adapter)
        if isinstance(adapter, TreeAdapter) and adapter.tree_format is not None:
            first = adapter.split_features(take_rows(batch.X, np.arange(1)))
            original = Teacher(adapter, first.shape[1], threads)
            batch = _part(batch, rows_that_fit(first, original))
            original.on_batch(batch)
        self._check, self._probed = (
            SelfCheck(adapter, batch.X, original),
            _part(batch, _PROBED_ROWS),
        )
        verdict = check_labels(adapter, original, _part(batch, GUARD_ROWS), validation)
        reported = _part(batch, _REPORT_ROWS) if validation is None else validation
        self.judge = Judge(
            adapter, reported, original, metric, held_out=validation is not None, verdict=verdict
        )
        self.steered = validation is not None and steer
        self.search: Search | None = None
        if not isinstance(original, Teacher):
            return

        trusted = adapter.fits_labels and verdict.trusted
        with_labels = target == "labels" or (target == "auto" and trusted)
        if batch.weight is not None:
            batch = replace(batch, weight=batch.weight / batch.weight.mean())
        if not with_labels:
            batch = replace(batch, y=None)
        fitting, held = (batch, validation) if self.steered else hold_out(batch, rng)
        reader, lessons = prepare(
            original, fitting, with_synthetic=target != "labels", threads=threads, rng=rng
        )
        deciding = self.judge
        if not self.steered:
            deciding = Judge(
                adapter,
                held or fitting,
                original,
                metric if batch.y is not None else None,
                verdict=verdict,
            )
        real = lessons.real
        settings = Settings.first(
            reader.coding.loss, real.model_raw, real.labels, target == "labels"
        )
        held_rows = (
            None if held is None else reader.rows(held if with_labels else replace(held, y=None))
        )
        self.search = Search(
            reader, lessons, settings, deciding, held_rows, budget, spared=not self.steered
        )

    def smallest(self) -> Candidate:
        return self._pruned.smallest() if self.search is None else self.search.smallest()

    def within(self, budget: SizeBudget, bar: Progress) -> Choice:
        """The best model within the budget or, with none, the one past which little is gained."""
        if budget.is_set:
            budget.check_allows(self.smallest())
        steering = self.judge if self.steered else None
        if (search := self.search) is None:
            pruned = self._pruned.within(budget, steering) or self._pruned.smallest()
            return Choice(pruned, pruned, [pruned])
        students = list(search.climb(budget, bar))
        student = search.choose(students, budget)
        shipped = search.finish(student, budget)
        limit = budget if budget.is_set else replace(budget, max_nodes=shipped.size.nodes)
        # Without validation rows, only the same size on the same rows makes a fair comparison.
        comparable = (
            self.steered or student is students[-1] or not search.judge.metric.against_labels
        )
        if (
            comparable
            and self._pruned.most_nodes(limit) >= _PRUNE_FROM * self.judge.original.size.nodes
        ):
            bar.step("trying the model's own trees")
            pruned = self._pruned.within(limit, steering)
            judge = self.judge if search.judge.metric.against_labels else search.judge
            if pruned is not None and judge.best([shipped, pruned]) is pruned:
                return Choice(pruned, pruned, [*students, pruned])
        return Choice(shipped, student, [*students])

    def smallest_within(
        self, tolerance: float, confidence: float | None, budget: SizeBudget, bar: Progress
    ) -> Choice | None:
        """The smallest model that meets the tolerance on the validation rows."""
        if budget.is_set:
            budget.check_allows(self.smallest())
        choice, students = None, []
        if (search := self.search) is not None:
            for student in search.climb(budget, bar, thorough=True):
                students.append(student)
                if confidence is None and self.judge.accepts(
                    shipped := search.finish(student, budget), tolerance
                ):
                    choice = Choice(shipped, student, [*students])
                    break
            # From the largest down to the first failure, so one test's confidence is that of all.
            for student in reversed(search.improving(students)) if confidence else ():
                if not self.judge.accepts(
                    shipped := search.finish(student, budget), tolerance, confidence
                ):
                    break
                choice = Choice(shipped, student, [*students])
        if choice and choice.shipped.size.nodes < _PRUNE_FROM * self.judge.original.size.nodes:
            return choice
        limit = (
            budget if choice is None else replace(budget, max_nodes=choice.shipped.size.nodes - 1)
        )
        pruned = self._pruned.smallest_within(tolerance, confidence, limit, self.judge, bar)
        return choice if pruned is None else Choice(pruned, pruned, [*students, pruned])

    def pruned_sizes(self, largest: int) -> list[Candidate]:
        """For the frontier of a model that is only pruned: sizes up to ``largest`` members."""
        steering = self.judge if self.steered else None
        return [self._pruned.of_members(size, steering) for size in size_grid(largest)[:-1]]

    def build(self, candidate: Candidate) -> Any:
        """The native model, self-checked."""
        if isinstance(candidate, Subset):
            return self._pruned.pruner.build(candidate)
        assert isinstance(candidate, Student)
        assert isinstance(self.adapter, TreeAdapter)
        model = self._check.build(candidate)
        candidate.check_edges(model, self._probed.read(self.adapter.split_features))
        return model


def _part(batch: Batch, count: int) -> Batch:
    return batch if len(batch) <= count else batch.take(spread(len(batch), count))
