"""What a verb did to a model, in figures and in words."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from weightkit.judging.candidate import Candidate
from weightkit.judging.judge import Judge


class Change(NamedTuple):
    before: float | None
    after: float | None


@dataclass(frozen=True)
class Summary:
    model: str
    members: Change
    nodes: Change
    bytes: Change
    loss: Change
    metric: str
    higher_is_better: bool
    rows: str  # "validation" or "fitting"
    n_rows: int
    against: str  # "labels" or "model"
    optimistic: bool
    selection: str
    target: str
    ridge: float | None
    met_tolerance: bool | None
    notes: tuple[str, ...]
    # Fields from here on need defaults, which a summary pickled without them falls back on.
    verb: str = "Pruned"
    bytes_format: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["verb"]
        changes = {name: v._asdict() for name, v in values.items() if isinstance(v, Change)}
        return {**values, **changes, "notes": list(self.notes)}

    def __str__(self) -> str:
        against = "" if self.against == "labels" else " against the original"
        loss_name = f"{self.metric}{against} ({self.n_rows:,} {self.rows} rows)"
        lines = [["", "before", "after", ""], _size_line("members", self.members)]
        if self.nodes != self.members:
            lines.append(_size_line("nodes", self.nodes))
        if None not in self.bytes:
            lines.append(_size_line("bytes", self.bytes))
        lines.append(self._loss_line(loss_name))
        widths = [max(len(line[column]) for line in lines) for column in range(3)]
        table = [
            f"  {name:<{widths[0]}}  {before:>{widths[1]}}  {after:>{widths[2]}}  {change}".rstrip()
            for name, before, after, change in lines
        ]
        return "\n".join([f"{self.verb} {self.model}", *table, *self.notes])

    def _loss_line(self, name: str) -> list[str]:
        before, after = self.loss
        assert before is not None
        assert after is not None
        # A change on the fitting rows would read as a finding.
        comparable = self.rows == "validation" and before != 0
        change = f"{(after - before) / abs(before):+.1%}" if comparable else ""
        return [name, _figure(before), _figure(after), change]


def summarise(
    verb: str,
    judge: Judge,
    candidate: Candidate,
    model: Any,
    *,
    target: str,
    optimistic: bool = False,
    tolerance: float | None = None,
    notes: Iterable[str] = (),
    selection: str = "",
    ridge: float | None = None,
) -> Summary:
    """Measure ``candidate``, built as ``model``, against the original on the judge's rows.

    ``verb`` is a past tense, such as "Pruned". ``optimistic`` says that those rows steered it.
    """
    adapter, metric = judge.adapter, judge.metric
    before, after = judge.original.size, candidate.size
    loss, notes = judge.loss(candidate), list(notes)
    if not judge.held_out:
        notes.append(
            "A loss on the fitting rows is no evidence of accuracy; "
            "give validation rows to measure that."
        )
    elif optimistic:
        notes.append("The validation rows also steered the choice, so their figure is optimistic.")
    return Summary(
        verb=verb,
        model=type(model).__name__,
        members=Change(before.members, after.members),
        nodes=Change(before.nodes, after.nodes),
        bytes=Change(adapter.saved_size(adapter.model), adapter.saved_size(model)),
        bytes_format=adapter.saved_format,
        loss=Change(metric.shown(judge.original_loss), metric.shown(loss)),
        metric=metric.name,
        higher_is_better=metric.higher_is_better,
        rows="validation" if judge.held_out else "fitting",
        n_rows=len(judge.batch),
        against="labels" if metric.against_labels else "model",
        optimistic=optimistic,
        selection=selection,
        target=target,
        ridge=ridge,
        met_tolerance=None if tolerance is None else loss <= judge.limit(tolerance),
        notes=tuple(notes),
    )


def _size_line(name: str, change: Change) -> list[str]:
    before, after = change
    ratio = f"{before / after:.1f}x smaller" if before and after and after < before else ""
    return [name, f"{before:,}", f"{after:,}", ratio]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:#.4g}".rstrip(".")
