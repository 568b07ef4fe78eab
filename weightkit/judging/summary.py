"""What a pruning did, in figures and in words."""

from dataclasses import dataclass
from typing import NamedTuple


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
        return "\n".join([f"Pruned {self.model}", *table, *self.notes])

    def _loss_line(self, name: str) -> list[str]:
        before, after = self.loss
        assert before is not None
        assert after is not None
        # A change on the fitting rows would read as a finding.
        comparable = self.rows == "validation" and before != 0
        change = f"{(after - before) / abs(before):+.1%}" if comparable else ""
        return [name, _figure(before), _figure(after), change]


def _size_line(name: str, change: Change) -> list[str]:
    before, after = change
    ratio = f"{before / after:.1f}x smaller" if before and after and after < before else ""
    return [name, f"{before:,}", f"{after:,}", ratio]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:#.4g}".rstrip(".")
