"""The sentences under a summary: what was chosen, and how far to trust the figure."""

from collections.abc import Iterator

from weightkit._warnings import warn
from weightkit.adapters.trees import TreeAdapter
from weightkit.judging.judge import Judge
from weightkit.pruning.method import Method
from weightkit.pruning.pruner import Pruner
from weightkit.pruning.subset import Subset

_ROWS_PER_MEMBER = 2
_NAMES_SHOWN = 10
_FEW_ROUNDS = 30


def selection_name(candidate: Subset) -> str:
    return "leaf-aware selection" if candidate.leaf_aware else type(candidate.weighter).__name__


def describe_members(candidate: Subset) -> Iterator[str]:
    """Which members are kept, and why the rest are not: users take a weight of zero for a bug."""
    adapter, kept = candidate.adapter, candidate.kept.tolist()
    if (n_dropped := adapter.n_members - len(kept)) == 0:
        return
    names = [str(adapter.member_names[member]) for member in kept[:_NAMES_SHOWN]]
    if not isinstance(adapter.member_names, range) and candidate.leaves is None:
        pairs = zip(names, candidate.weights, strict=False)
        names = [f"{name} ({weight:.3g})" for name, weight in pairs]
    more = f" and {len(kept) - len(names):,} more" if len(kept) > len(names) else ""
    others = "The other has" if n_dropped == 1 else f"The other {n_dropped:,} have"
    yield f"Kept: {', '.join(names)}{more}."
    yield (
        f"{others} zero weight by design: beside those kept, they added too little for their size, "
        "however good on their own."
    )


def describe_choice(
    pruner: Pruner, method: Method, candidate: Subset, *, validated: bool
) -> Iterator[str]:
    target = "the labels" if candidate.target == "labels" else "the model's own output"
    refitted = candidate.leaves is not None
    leaves = f"leaves refitted with ridge {candidate.ridge:g}" if refitted else "no refit"
    yield f"Method: {selection_name(candidate)}, fitted to {target}; {leaves}."
    if pruner.auto(method).has_choices:
        basis = "on the validation rows" if validated else "by rule, from the fitting rows alone"
        yield f"The target and the refit, where left to 'auto', were chosen {basis}."
    data = pruner.data
    if len(data.batch) < data.n_rows:
        yield (
            f"Weights come from all {data.n_rows:,} rows. Any out-of-bag trial, and any choosing "
            f"and refitting of leaves, used a sample of {len(data.batch):,} (max_rows)."
        )
    if data.members_agree:
        yield "The members agree on every given row, so those rows cannot tell them apart."
    if extra := pruner.n_synthetic(method, candidate):
        yield f"The fit also used {extra:,} synthetic rows, labelled by the original model."


def suggest_compress(candidate: Subset, judge: Judge, *, counts_nodes: bool) -> Iterator[str]:
    """Whole trees spend nodes poorly, which shows most when a booster keeps few of them."""
    adapter = candidate.adapter
    is_tight = counts_nodes or (adapter.kind == "sum" and len(candidate.kept) <= _FEW_ROUNDS)
    if not is_tight or len(candidate.kept) == adapter.n_members:
        return
    lost_nothing = judge.held_out and judge.loss(candidate) <= judge.original_loss
    if isinstance(adapter, TreeAdapter) and not lost_nothing and adapter.tree_format is not None:
        yield (
            f"At this size, compress(model, X, y, max_nodes={candidate.size.nodes}) is usually "
            "more accurate, since it writes new trees."
        )


def warn_of_few_rows(pruner: Pruner, candidate: Subset) -> Iterator[str]:
    """A sum's weights are free, so they can fit a few rows exactly and be wild elsewhere."""
    n_rows, n_kept = pruner.data.n_rows, len(candidate.kept)
    if pruner.adapter.kind == "sum" and n_rows < _ROWS_PER_MEMBER * n_kept:
        text = f"{n_rows:,} rows are too few to fit {n_kept:,} members well; give more."
        warn(text)
        yield text


def missed_tolerance() -> str:
    """Warns too, since a script that prints no summary must not take the model as good enough."""
    text = "No model within the budget meets the tolerance; this is the largest."
    warn(text)
    return text
