"""What the summary and the frontier say of a run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from weightkit.adapters.base import Adapter
from weightkit.adapters.trees import TreeAdapter
from weightkit.compression.compressor import Choice, Compressor
from weightkit.compression.student import Student
from weightkit.judging.candidate import Candidate
from weightkit.pruning import notes
from weightkit.pruning.subset import Subset


def target_of(candidate: Candidate) -> str:
    if isinstance(candidate, Subset):
        return candidate.target
    assert isinstance(candidate, Student)
    return "labels" if candidate.point.settings.trust.label_share else "model"


def selection_of(candidate: Candidate) -> str:
    return candidate.path.name if isinstance(candidate, Student) else "prune"


def ridge_of(candidate: Candidate) -> float | None:
    return (
        candidate.point.settings.ridge
        if isinstance(candidate, Student)
        else getattr(candidate, "ridge", None)
    )


def count_trees(adapter: Adapter, candidate: Candidate) -> int:
    if isinstance(candidate, Student):
        return len(candidate.point.trees)
    per_member = len(adapter.trees) / adapter.n_members if isinstance(adapter, TreeAdapter) else 1
    return round(per_member * candidate.size.members)


def describe(compressor: Compressor, choice: Choice, *, sized_by: str) -> Iterator[str]:
    """``sized_by`` is "budget", "tolerance" or "default"."""
    candidate, search = choice.shipped, compressor.search
    if isinstance(candidate, Subset):
        name = type(compressor.adapter.model).__name__
        if search is None:
            yield f"The trees of this {name} cannot be rewritten, so this is prune's result."
        if sized_by == "tolerance" and candidate.size == compressor.judge.original.size:
            yield "Nothing smaller meets the tolerance, so this is the whole model."
        elif search is not None:
            yield "The model's own trees did better than new ones, so this is prune's result."
        yield from notes.describe_members(candidate)
        return
    assert isinstance(candidate, Student)
    yield _method(candidate)
    if sized_by == "default":
        assert search is not None
        yield (
            "No budget was given, so this is the size past which held-out rows showed little gain, "
            f"among those up to {search.default_nodes:,} nodes."
        )
    elif sized_by == "budget" and choice.judged is not choice.tried[-1]:
        yield "Larger models within the budget did no better on held-out rows."


def _method(student: Student) -> str:
    settings = student.point.settings
    sources = ["the labels"] if settings.trust.label_share else []
    if settings.trust.label_share < 1 or student.path.lessons.synthetic is not None:
        softened = (
            f", its margins scaled by {settings.sharpness:g}" if settings.sharpness < 1 else ""
        )
        sources.append(f"the original's output{softened}")
    how = "new trees" if student.path.name == "search" else "a small booster"
    return f"Method: {how}, fitted to {' and '.join(sources)}."


def frontier(compressor: Compressor, choice: Choice) -> pd.DataFrame:
    adapter, search = compressor.adapter, compressor.search
    judge = compressor.judge if search is None else search.judge
    tried = (
        choice.tried
        if search
        else [*compressor.pruned_sizes(choice.shipped.size.members), choice.judged]
    )
    rows: dict[int, tuple[int, int, float, bool]] = {}
    record = np.inf
    for candidate in sorted(tried, key=lambda each: each.size.nodes):
        is_chosen = candidate is choice.judged
        if (loss := judge.loss(candidate)) < record or is_chosen:
            shown, record = choice.shipped if is_chosen else candidate, min(loss, record)
            row = (
                count_trees(adapter, shown),
                shown.size.nodes,
                judge.metric.shown(loss),
                is_chosen,
            )
            if is_chosen or not rows.get(shown.size.nodes, [False])[-1]:
                rows[shown.size.nodes] = row
    table = pd.DataFrame(
        [rows[nodes] for nodes in sorted(rows)], columns=["trees", "nodes", "loss", "chosen"]
    )
    on = "validation" if judge.held_out else "fitting" if search is None else "held-out"
    return table.assign(metric=judge.metric.name, rows=on)
