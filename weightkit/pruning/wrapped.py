"""``prune`` for a wrapper: each ensemble inside is pruned, under one budget."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from weightkit._checks import check_count
from weightkit._progress import Progress
from weightkit._types import Array
from weightkit.judging.batch import read_validation
from weightkit.judging.judge import Judge
from weightkit.judging.summary import summarise
from weightkit.pruning import notes
from weightkit.pruning.auto import default_size
from weightkit.pruning.costs import Costs, with_costs
from weightkit.pruning.method import Method
from weightkit.pruning.pruner import Pruner
from weightkit.pruning.result import PruneResult
from weightkit.pruning.search import Point, size_grid
from weightkit.pruning.subset import Subset
from weightkit.weighters.support.subsets import Budget
from weightkit.wrapping.assembly import Assembler
from weightkit.wrapping.parts import Part
from weightkit.wrapping.run import Built, Run
from weightkit.wrapping.sharing import Piece

# The limits of a budget, in order.
_LIMITS = ("max_members", "max_nodes", "max_cost")


class _PartPruner:
    """Prunes one part to any budget, after one pass over its rows."""

    def __init__(
        self, part: Part, method: Method, costs: Array, steered: bool, **options: Any
    ) -> None:
        method.check(part.adapter)
        self._part, self._method, self._steered, self._options = part, method, steered, options
        # What each member takes of each limit.
        self._takes = np.array([np.ones(len(costs)), part.adapter.member_costs, costs])
        self.least, self.most = self._takes.min(axis=1), self._takes.sum(axis=1)

    def within(self, limits: Array) -> Piece:
        budget = Budget(int(min(limits[0] + 1e-9, self.most[0])))
        for takes, limit in zip(self._takes[1:], limits[1:], strict=True):
            budget = Costs(takes, limit).limit(budget)
        pruner, judge = self._started
        return self._piece(pruner.best(self._method, budget, judge))

    def whole(self) -> Piece:
        weighter = self.within(self.least).detail.weighter
        return self._piece(replace(Subset.whole(self._part.adapter), weighter=weighter))

    @property
    def doubt(self) -> list[str]:
        """The guard's note, if the part has been pruned and does not estimate its labels."""
        is_started = "_started" in vars(self)
        target = "labels" if self._method.target == "labels" else "model"
        return self._started[0].verdict.notes(target) if is_started else []

    def _piece(self, subset: Subset) -> Piece:
        used = self._takes[:, subset.kept].sum(axis=1)
        return Piece(self._started[0].build(subset), subset.size, used, subset)

    @cached_property
    def _started(self) -> tuple[Pruner, Judge | None]:
        adapter, validation = self._part.adapter, self._part.validation
        held_out = None if validation is None else read_validation(adapter, validation)
        pruner = Pruner(adapter, *self._part.fitting, validation=held_out, **self._options)
        if held_out is None or not self._steered:
            return pruner, None
        original = Subset.whole(adapter)
        return pruner, Judge(adapter, held_out, original, held_out=True, verdict=pruner.verdict)


def prune_wrapped(
    run: Run,
    method: Method,
    costs: Costs | None,
    *,
    max_members: int | None,
    max_nodes: int | None,
    tolerance: float | None,
    confidence: float | None,
    progress: bool | None,
    **options: Any,
) -> PruneResult:
    """See :func:`weightkit.prune`. ``options`` are for each part's :class:`Pruner`."""
    wrapper, judge = run.wrapper, run.judge
    # A bound holds only on rows that have chosen nothing else.
    steered = judge.held_out and (tolerance is None or confidence is None)
    starts = np.cumsum([0, *(part.adapter.n_members for part in run.parts)])
    by_member = np.ones(wrapper.n_members) if costs is None else costs.by_member
    seeds = run.rng.integers(2**31, size=len(run.parts))
    pruners = [
        _PartPruner(part, method, its_costs, steered, random_state=seed, **options)
        for part, its_costs, seed in zip(
            run.parts, np.split(by_member, starts[1:-1]), seeds, strict=True
        )
    ]
    limits = _read_limits(max_members, max_nodes, costs)
    default = np.array([sum(default_size(n) for n in np.diff(starts)), np.inf, np.inf])
    if tolerance is None and np.isinf(limits).all():
        limits = default
    typical = limits if tolerance is None else np.minimum(limits, default)
    assembler = Assembler(run.whole, run.parts, pruners, typical, run.rng)
    _check_limits(limits, assembler.least, wrapper.model, costs)

    with Progress(progress, "Pruning") as bar:

        def at(members: float) -> Built:
            bar.step("pruning the inner models")
            return run.candidate(assembler.within(np.array([members, *limits[1:]])))

        found, remarks = None, []
        if tolerance is not None:
            largest = wrapper.n_members - 1 if confidence is None else 3 * wrapper.n_members // 4
            sizes = range(int(assembler.least[0]), int(min(limits[0], largest)) + 1)
            found = run.smallest_within(at, sizes, tolerance, confidence, "members")
            if found is None and (sum(pruner.most for pruner in pruners) <= limits).all():
                found = run.candidate(assembler.around([pruner.whole() for pruner in pruners]))
                remarks = ["Nothing smaller meets the tolerance, so this is the whole model."]
            elif found is None:
                remarks = [notes.missed_tolerance()]
        chosen = found or at(limits[0])

    subsets = _subsets_of(chosen)
    joined = _join(chosen, starts)
    if judge.verdict.trusted:
        remarks += [note for pruner in pruners for note in pruner.doubt][:1]
    summary = summarise(
        "Pruned",
        judge,
        chosen,
        chosen.model,
        fitting_X=run.whole.fitting.X,
        target=joined.target,
        optimistic=steered,
        tolerance=tolerance,
        confidence=confidence,
        notes=[
            *notes.describe_members(joined),
            *run.describe(chosen, "members"),
            *_describe_methods(subsets),
            *remarks,
        ],
        selection=notes.selection_name(subsets[0]),
        ridge=subsets[0].ridge,
    )
    frontier = partial(_frontier, run, assembler, chosen)
    return PruneResult(chosen.model, joined, with_costs(summary, costs, joined.kept), frontier)


def _read_limits(max_members: int | None, max_nodes: int | None, costs: Costs | None) -> Array:
    counts = zip(_LIMITS, (max_members, max_nodes), strict=False)
    limits = [np.inf if count is None else check_count(name, count) for name, count in counts]
    return np.array([*limits, np.inf if costs is None else costs.room])


def _check_limits(limits: Array, least: Array, model: Any, costs: Costs | None) -> None:
    fixed = (0, 0, 0 if costs is None else costs.fixed)
    for name, limit, needed, extra in zip(_LIMITS, limits, least, fixed, strict=True):
        if limit < needed:
            raise ValueError(
                f"{name} covers all the models in this {type(model).__name__}, and each needs a "
                f"member, so it must be at least {needed + extra:.10g}."
            )


def _subsets_of(candidate: Built) -> list[Subset]:
    return [piece.detail for piece in candidate.pieces]


def _join(candidate: Built, starts: Array) -> Subset:
    """The parts' subsets as one, to describe the result. Nothing is built from it."""
    assert candidate.assembly is not None
    subsets, pieces = _subsets_of(candidate), zip(candidate.assembly.pieces, starts, strict=False)
    intercepts = [subset.intercept for subset in subsets]
    leaves = [values for subset in subsets for values in subset.leaves or ()]
    return Subset(
        candidate.wrapper,
        np.concatenate([piece.detail.kept + start for piece, start in pieces if piece is not None]),
        np.concatenate([subset.weights for subset in subsets]),
        intercepts[0] if len(subsets) == 1 else np.hstack(intercepts),
        "labels" if any(subset.target == "labels" for subset in subsets) else "model",
        subsets[0].weighter,
        leaves or None,
    )


def _describe_methods(subsets: Sequence[Subset]) -> Iterator[str]:
    methods = dict.fromkeys(
        f"{notes.selection_name(subset)}, fitted to "
        + ("the labels" if subset.target == "labels" else "the inner model's own output")
        + (", no refit" if subset.leaves is None else ", leaves refitted")
        for subset in subsets
    )
    yield f"Method: {'; '.join(methods)}."


def _frontier(run: Run, assembler: Assembler, chosen: Built) -> pd.DataFrame:
    def point(candidate: Built) -> Point:
        refitted = any(subset.leaves is not None for subset in _subsets_of(candidate))
        return Point(*candidate.size, run.judge.metric.shown(run.judge.loss(candidate)), refitted)

    sizes = [size for size in size_grid(run.wrapper.n_members)[:-1] if size >= assembler.least[0]]
    made = (run.candidate(assembler.within(np.array([size, np.inf, np.inf]))) for size in sizes)
    whole = Point(*run.judge.original.size, run.judge.metric.shown(run.judge.original_loss), False)
    by_size = {entry.members: entry for entry in [*map(point, made), whole, point(chosen)]}
    table = pd.DataFrame(sorted(by_size.values()))
    return table.assign(chosen=table["members"] == chosen.size.members)
