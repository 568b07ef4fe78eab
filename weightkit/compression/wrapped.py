"""``compress`` for a wrapper: each ensemble inside is compressed, under one budget."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from weightkit._progress import Progress
from weightkit._types import Array
from weightkit.compression import reporting
from weightkit.compression.budget import SizeBudget
from weightkit.compression.compressor import Compressor
from weightkit.compression.result import CompressResult
from weightkit.compression.threads import Threads
from weightkit.judging.batch import read_validation
from weightkit.judging.summary import summarise
from weightkit.pruning.notes import missed_tolerance
from weightkit.pruning.subset import Subset
from weightkit.wrapping.assembly import Assembler
from weightkit.wrapping.parts import Part
from weightkit.wrapping.run import Built, Run
from weightkit.wrapping.sharing import Piece

# With no limit on nodes, the parts' shares are found at this many for each.
_TYPICAL_NODES = 300
# For each part: a tolerance is seldom met only beyond this.
_USUAL_MOST_NODES = 1000
# A search for the nodes that fill a budget of bytes ends after this many tries, or this near.
_BYTE_TRIES, _FULL_ENOUGH = 6, 0.95


class _PartCompressor:
    """Compresses one part to any number of nodes, from one search."""

    def __init__(self, part: Part, budget: SizeBudget, **options: Any) -> None:
        adapter, self._budget = part.adapter, budget
        held_out = None if part.validation is None else read_validation(adapter, part.validation)
        self.compressor = Compressor(
            adapter, *part.fitting, budget=budget, validation=held_out, **options
        )
        self.least = np.array([self.compressor.smallest().size.nodes])
        self.most = np.array([np.sum(adapter.member_costs)])

    def within(self, limits: Array) -> Piece:
        """With no limit, the part takes the size past which it gains little."""
        nodes = None if np.isinf(limits[0]) else int(limits[0])
        with Progress(False, "") as bar:
            choice = self.compressor.within(replace(self._budget, max_nodes=nodes), bar)
        return self._piece(choice.shipped, choice)

    def whole(self) -> Piece:
        return self._piece(Subset.whole(self.compressor.adapter), None)

    def _piece(self, candidate: Any, choice: Any) -> Piece:
        model, size = self.compressor.build(candidate), candidate.size
        return Piece(model, size, np.array([size.nodes]), (self.compressor, candidate, choice))


class _WrapperCompressor:
    """Wrappers of any size. Use it inside ``with threads``."""

    def __init__(self, run: Run, budget: SizeBudget, threads: Threads, **options: Any) -> None:
        self.run, self.threads = run, threads
        n_essential = sum(not part.spare for part in run.parts)
        typical = budget.max_nodes or _TYPICAL_NODES * n_essential
        self.parts = []
        for part, seed in zip(run.parts, run.rng.integers(2**31, size=len(run.parts)), strict=True):
            share = max(typical // (len(run.parts) if part.spare else n_essential), 1)
            its_budget = replace(budget, max_nodes=share if budget.is_set else None, max_bytes=None)
            self.parts.append(
                _PartCompressor(part, its_budget, threads=threads, random_state=seed, **options)
            )
        self._assembler = Assembler(run.whole, run.parts, self.parts, np.array([typical]), run.rng)
        self.least = int(self._assembler.least[0])

    def at(self, nodes: int) -> Built:
        return self.run.candidate(self._assembler.within(np.array([float(nodes)])))

    def whole(self) -> Built:
        return self.run.candidate(self._assembler.around([part.whole() for part in self.parts]))

    def within(self, budget: SizeBudget) -> Built:
        if not budget.is_set:
            return self._around(lambda part: part.within(np.array([np.inf])))
        most = budget.max_nodes or self.run.judge.original.size.nodes
        if budget.max_bytes is None and most >= self.least:
            return self.at(most)
        best = self._around(lambda part: part.within(part.least))
        budget.check_allows(best)
        assert budget.max_bytes is not None
        # Bytes grow about linearly with nodes. The original gives a first estimate of the slope.
        low, high = (self.least, budget.bytes_of(best.model)), None
        far = (self.run.judge.original.size.nodes, budget.bytes_of(self.run.wrapper.model))
        for _ in range(_BYTE_TRIES):
            node_bytes = max(((high or far)[1] - low[1]) / max((high or far)[0] - low[0], 1), 1)
            aim = (1 + _FULL_ENOUGH) / 2 * budget.max_bytes
            nodes = min(low[0] + int((aim - low[1]) / node_bytes), most)
            if nodes <= low[0] or low[1] >= _FULL_ENOUGH * budget.max_bytes:
                break
            size = budget.bytes_of((candidate := self.at(nodes)).model)
            if size <= budget.max_bytes:
                best, low = candidate, (nodes, size)
            else:
                high = (nodes, size)
        return best

    def smallest_within(
        self, at: Callable[[int], Built], largest: int, tolerance: float, confidence: float | None
    ) -> Built | None:
        """Large sizes are slow to make and seldom needed, so they are tried only if others fail."""
        sizes = range(self.least, largest + 1)
        count = _USUAL_MOST_NODES * sum(not part.spare for part in self.run.parts)
        if confidence is not None and len(sizes) > count:
            confidence = (1 + confidence) / 2  # two searches share the risk
        for stage in (sizes[:count], sizes[count:]):
            if found := self.run.smallest_within(at, stage, tolerance, confidence, "nodes"):
                return found
        return None

    def resized(self, budget: SizeBudget, max_nodes: int | None, max_bytes: int | None) -> Any:
        with self.threads:
            return self.within(replace(budget, max_nodes=max_nodes, max_bytes=max_bytes)).model

    def frontier(self, chosen: Built) -> pd.DataFrame:
        """The chosen size, and its halves, quarters and so on."""
        judge, rows, record = self.run.judge, [], np.inf
        halved = (
            chosen.size.nodes >> shift for shift in range(chosen.size.nodes.bit_length(), 0, -1)
        )
        with self.threads:
            smaller = [self.at(nodes) for nodes in halved if nodes >= self.least]
        for candidate in [*sorted(smaller, key=lambda each: each.size.nodes), chosen]:
            if (loss := judge.loss(candidate)) < record or candidate is chosen:
                record, shown = loss, judge.metric.shown(loss)
                rows.append(
                    (_count_trees(candidate), candidate.size.nodes, shown, candidate is chosen)
                )
        table = pd.DataFrame(rows, columns=["trees", "nodes", "loss", "chosen"])
        table = table.drop_duplicates("nodes", keep="last").reset_index(drop=True)
        return table.assign(
            metric=judge.metric.name, rows="validation" if judge.held_out else "fitting"
        )

    def _around(self, make: Callable[[_PartCompressor], Piece]) -> Built:
        """The wrapper around one piece from ``make`` for each part that it cannot do without."""
        pairs = zip(self.run.parts, self.parts, strict=True)
        pieces = [None if part.spare else make(compressor) for part, compressor in pairs]
        return self.run.candidate(self._assembler.around(pieces))


def compress_wrapped(
    run: Run,
    budget: SizeBudget,
    *,
    tolerance: float | None,
    confidence: float | None,
    n_jobs: int | None,
    progress: bool | None,
    **options: Any,
) -> CompressResult:
    """See :func:`weightkit.compress`. ``options`` are for each part's :class:`Compressor`."""
    # A bound holds only on rows that have chosen nothing else.
    steer, original = tolerance is None or confidence is None, run.judge.original
    with Progress(progress, "Compressing") as bar, Threads(n_jobs) as threads:
        bar.step("reading the inner models")
        wrapper = _WrapperCompressor(run, budget, threads, steer=steer, **options)

        def at(nodes: int) -> Built:
            bar.step(f"trying {nodes:,} nodes")
            return wrapper.at(nodes)

        bar.step("compressing the inner models")
        remarks = [] if budget.is_set else ["With no budget, each stops where it gains little."]
        chosen = wrapper.within(budget) if budget.is_set or tolerance is None else None
        if tolerance is not None:
            largest = original.size.nodes - 1 if chosen is None else chosen.size.nodes
            found, remarks = wrapper.smallest_within(at, largest, tolerance, confidence), []
            if found is not None and budget.spare_nodes(found, 1) >= 0:
                chosen = found
            elif budget.spare_nodes(original, 1) >= 0:
                chosen = wrapper.whole()
                remarks = ["Nothing smaller meets the tolerance, so this is the whole model."]
            else:
                remarks = [missed_tolerance()]
    assert chosen is not None

    details = [piece.detail for piece in chosen.pieces]
    methods = dict.fromkeys(
        next(reporting.describe(compressor, choice, sized_by="tolerance"))
        for compressor, _, choice in details
        if choice is not None
    )
    first, targets = details[0][1], {reporting.target_of(candidate) for _, candidate, _ in details}
    summary = summarise(
        "Compressed",
        run.judge,
        chosen,
        chosen.model,
        fitting_X=run.whole.fitting.X,
        target="labels" if "labels" in targets else "model",
        optimistic=run.judge.held_out and steer,
        tolerance=tolerance,
        confidence=confidence,
        notes=[*run.describe(chosen, "nodes"), *list(methods)[:3], *remarks],
        selection=reporting.selection_of(first),
        ridge=reporting.ridge_of(first),
    )
    if budget.bytes_format != summary.bytes_format:
        summary = budget.restate(summary, run.wrapper.model, chosen.model)
    before = sum(
        reporting.count_trees(part.adapter, Subset.whole(part.adapter)) for part in run.parts
    )
    frontier, resized = partial(wrapper.frontier, chosen), partial(wrapper.resized, budget)
    return CompressResult(chosen.model, summary, (before, _count_trees(chosen)), frontier, resized)


def _count_trees(wrapper: Built) -> int:
    details = (piece.detail for piece in wrapper.pieces)
    return sum(reporting.count_trees(compressor.adapter, made) for compressor, made, _ in details)
