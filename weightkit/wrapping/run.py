"""One call of a verb on a wrapper: its rows, its judge, and the search for a size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from weightkit._checks import check_count, make_rng
from weightkit._types import Array
from weightkit.adapters.wrappers import WrapperAdapter
from weightkit.inputs.rows import as_table, spread
from weightkit.judging.batch import Batch, read_validation
from weightkit.judging.candidate import Size
from weightkit.judging.guard import GUARD_ROWS, Verdict, check_labels
from weightkit.judging.judge import Judge
from weightkit.judging.metrics import Metric
from weightkit.wrapping.assembly import Assembly
from weightkit.wrapping.parts import Part, Rows, parts_of, read_rows
from weightkit.wrapping.sharing import Piece

# The rows of a stream that are kept, unless max_rows says otherwise.
_STREAM_ROWS = 50_000
# From one size to the next when testing with a confidence, and how near a bisection must come.
_SHRINKAGE, _NEAR_ENOUGH = 0.75, 1.05

Unit = Literal["members", "nodes"]


@dataclass(frozen=True, eq=False)
class Built:
    """A candidate that is already a native model, and is scored by its own predictions.

    With ``decides``, those are its classes, as certainties, and not its probabilities.
    """

    wrapper: WrapperAdapter
    model: Any
    size: Size
    decides: bool = False
    assembly: Assembly | None = None

    @property
    def pieces(self) -> list[Piece]:
        """Those of the parts that are kept."""
        assert self.assembly is not None
        return [piece for piece in self.assembly.pieces if piece is not None]

    def raw(self, batch: Batch) -> Array:
        return batch.read(self._predict)

    def build(self) -> Any:
        return self.model

    def _predict(self, X: Any) -> Array:
        if not self.decides:
            return np.asarray(self.wrapper.predict(self.model, X), dtype=float)
        decided = np.asarray(self.wrapper.decisions(self.model, X))
        return np.asarray(decided[:, None] == self.wrapper.classes, dtype=float)


class _BuiltJudge(Judge):
    def loss_of_model(self, model: Any, candidate: Any) -> float:
        return self.loss(candidate)


class Run:
    """The parts with their rows, and a judge of the wrapper as a whole."""

    def __init__(
        self,
        wrapper: WrapperAdapter,
        rows: Rows,
        validation: Any,
        metric: Any,
        target: Any,
        max_rows: int | None,
        random_state: Any,
    ) -> None:
        name, self.rng = type(wrapper.model).__name__, make_rng(random_state)
        if rows.X is None:
            raise ValueError(f"Rows X are needed to make a {name} smaller.")
        size = _STREAM_ROWS if max_rows is None else check_count("max_rows", max_rows)
        fitting, held_out = read_rows(*rows, size, self.rng), _read_validation(wrapper, validation)
        everything = fitting.scored_by(wrapper)
        weight = everything.weight
        counted = np.arange(len(everything)) if weight is None else np.flatnonzero(weight)
        if not len(counted):
            raise ValueError("sample_weight is zero for every row.")
        sample = everything.take(counted[spread(len(counted), GUARD_ROWS)])
        scored = None if held_out is None else _scored_validation(wrapper, held_out)

        self.wrapper, self.whole = wrapper, Part(wrapper, fitting, held_out)
        self.parts = list(parts_of(self.whole))
        if target == "labels" and fitting.y is not None and self.parts[0].fitting.y is None:
            raise ValueError(
                f"This {name} was tuned to the output of the model inside it, which fitting to "
                "labels would move; use target='auto'."
            )
        size_before = Size(wrapper.n_members, int(wrapper.member_costs.sum()))
        original = Built(wrapper, wrapper.model, size_before)
        verdict = check_labels(wrapper, original, sample, scored)
        if verdict.scorable and not verdict.favours_classes:
            # Each part tests its own labels. A model of their log misses their mean by design.
            verdict = Verdict()
        batch = sample if scored is None else scored
        self._decides = _scores_classes(metric, original, batch)
        original = Built(wrapper, wrapper.model, size_before, True) if self._decides else original
        self.judge: Judge = _BuiltJudge(
            wrapper, batch, original, metric, held_out=scored is not None, verdict=verdict
        )

    def candidate(self, assembly: Assembly) -> Built:
        return Built(self.wrapper, assembly.model, assembly.size, self._decides, assembly)

    def smallest_within(
        self,
        at: Callable[[int], Built],
        sizes: range,
        tolerance: float,
        confidence: float | None,
        unit: Unit,
    ) -> Built | None:
        """The smallest candidate that the judge accepts, among those that ``at`` makes."""
        passed, low, size = None, sizes.start - 1, sizes.stop - 1
        if confidence is not None:
            # Down to the first failure, so that one test's confidence is that of the whole search.
            while size > low and self.judge.accepts(found := at(size), tolerance, confidence):
                passed, size = found, int(_SHRINKAGE * getattr(found.size, unit))
            return passed
        high = sizes.stop
        while high > max(low + 1, _NEAR_ENOUGH * low):
            size = int(np.clip(np.sqrt(max(low, 1) * high), low + 1, high - 1))
            if self.judge.accepts(found := at(size), tolerance):
                passed, high = found, getattr(found.size, unit)
            else:
                low = size
        if passed is None and low < sizes.stop - 1:
            return found if self.judge.accepts(found := at(sizes.stop - 1), tolerance) else None
        return passed

    def describe(self, candidate: Built, unit: Unit) -> Iterator[str]:
        """Notes for the summary."""
        assert candidate.assembly is not None
        pieces, kept = candidate.assembly.pieces, candidate.pieces
        if len(kept) < len(pieces):
            yield (
                f"Of its {len(pieces)} inner models it keeps {len(kept)}: at this size that is "
                "closer to the original than a sliver of each."
            )
        if len(kept) > 1:
            shares = ", ".join(f"{getattr(piece.size, unit):,}" for piece in kept[:10])
            more = " and so on" if len(kept) > 10 else ""
            yield f"{unit.capitalize()} in each of its {len(kept)} inner models: {shares}{more}."
        if candidate.assembly.retuned:
            yield "Its calibration was fitted again, to the original's probabilities."
        X = self.judge.batch.X
        if (before := self.wrapper.decisions(self.wrapper.model, X)) is not None:
            same = np.mean(before == self.wrapper.decisions(candidate.model, X))
            yield f"The threshold is kept, and gives the original's class on {same:.1%} of rows."


def _read_validation(wrapper: WrapperAdapter, validation: Any) -> Rows | None:
    if validation is None:
        return None
    if not isinstance(validation, tuple | list) or len(validation) not in (2, 3):
        read_validation(wrapper, validation)  # which words the error
    return Rows(*map(as_table, validation))


def _scored_validation(wrapper: WrapperAdapter, rows: Rows) -> Batch:
    labels = None if rows.y is None else wrapper.scored_labels(rows.y)
    return read_validation(wrapper, (rows.X, labels, rows.weight))


def _scores_classes(metric: Any, original: Built, batch: Batch) -> bool:
    """Whether the model has a threshold of its own, and the metric looks at classes alone."""
    wrapper = original.wrapper
    if metric is None or wrapper.decisions(wrapper.model, batch.X) is None:
        return False
    chances = original.raw(batch)
    score = Metric(metric, wrapper, batch, chances)
    blurred = (np.eye(chances.shape[1])[chances.argmax(axis=1)] + 1 / chances.shape[1]) / 2
    return bool(score.original_loss == score(blurred))
