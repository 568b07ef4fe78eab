"""The second verb: from a fitted tree ensemble to new, smaller trees."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from weightkit._progress import Progress
from weightkit.adapters.discovery import adapt
from weightkit.adapters.wrappers import WrapperAdapter
from weightkit.compression import reporting
from weightkit.compression.budget import SizeBudget, read_budget
from weightkit.compression.compressor import Compressor
from weightkit.compression.result import CompressResult
from weightkit.compression.threads import Threads
from weightkit.compression.wrapped import compress_wrapped
from weightkit.judging.arguments import check_confidence, check_tolerance
from weightkit.judging.batch import read_validation
from weightkit.judging.metrics import check_metric
from weightkit.judging.summary import summarise
from weightkit.pruning.notes import missed_tolerance
from weightkit.wrapping.parts import Rows
from weightkit.wrapping.run import Run


def compress(
    model: Any,
    X: Any,
    y: Any = None,
    *,
    max_nodes: int | None = None,
    max_bytes: int | None = None,
    tolerance: float | None = None,
    confidence: float | None = 0.9,
    validation: Any = None,
    metric: Any = None,
    target: Literal["auto", "labels", "model"] = "auto",
    sample_weight: Any = None,
    max_rows: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    random_state: Any = None,
    file_format: str | tuple[str, Callable[[Any], int | bytes]] | None = None,
) -> CompressResult:
    """Write new, smaller trees that imitate a fitted tree ensemble, which is left unchanged.

    With no ``max_nodes``, ``max_bytes`` or ``tolerance``, the size is that past which held-out rows
    show little gain. A model whose trees cannot be rewritten gets the result of
    :func:`~weightkit.prune`, with a note.

    Parameters
    ----------
    model : object
        Anything that a plugin has an adapter for.
    X : table, or an iterable of chunks
        Rows in any form that the model takes; its training rows will do. A chunk is ``(X, y)`` or
        ``(X, y, sample_weight)``.
    y : array, optional
        The labels. Without them, the new trees imitate the model's own output.
    max_nodes : int, optional
        A cap on the leaves and inner nodes of all trees.
    max_bytes : int, optional
        A cap on the size of the saved model, in ``file_format``.
    tolerance : float, optional
        Find the smallest model whose ``metric`` on ``validation`` is within this share of the
        original's: 0.01 is 1%.
    confidence : float or None, default=0.9
        How sure to be that the tolerance also holds on new rows. The validation rows then decide
        nothing else. With None, it need only hold on them.
    validation : (X, y) or (X, y, sample_weight), optional
        Rows that the model was not trained on. They settle how far to trust the labels, how hard
        to shrink and where to stop. Without them, a fifth of ``X`` is held out for that, and is
        fitted only in the last step.
    metric : str or callable, optional
        As for :func:`~weightkit.prune`. It ranks the candidates; it is not what they are fitted by.
    target : "auto", "labels" or "model"
        What the new trees are fitted to. ``"auto"`` blends the two, unless the model does not seem
        to estimate the labels.
    sample_weight : array of shape (n_samples,), optional
    max_rows : int, optional
        The search runs on a sample of at most this many rows; by default 50,000.
    n_jobs : int, optional
        Threads; by default, one for each core. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar; by default, only on a terminal.
    random_state : int or Generator, optional
    file_format : str or (str, callable), optional
        What ``max_bytes`` and the summary measure: one of the library's formats by its suffix, such
        as ``"json"``, or ``"pickle"``, or a name and a function from a model to its bytes or
        their number. By default it is UBJ for XGBoost, text for LightGBM, cbm for CatBoost, and
        otherwise a pickle.

    Returns
    -------
    CompressResult

    Raises
    ------
    ValueError
        If the budget is below the smallest model there is. The message gives that minimum.
    AdapterError
        If the adapter, or the new model, disagrees with the library's own predictions.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> X, y = make_friedman1(300, random_state=0)
    >>> forest = RandomForestRegressor(30, random_state=0).fit(X, y)
    >>> small = compress(forest, X, y, max_nodes=100, random_state=0).model
    >>> sum(tree.tree_.node_count for tree in small.estimators_) <= 100
    True
    """
    adapter = adapt(model)
    check_metric(metric)
    check_tolerance(tolerance, validation)
    check_confidence(confidence)
    budget = read_budget(adapter, max_nodes, max_bytes, file_format)
    if X is None:
        raise ValueError(f"compress needs rows X to compress a {type(model).__name__} on.")
    if isinstance(adapter, WrapperAdapter):
        given = Rows(X, y, sample_weight)
        return compress_wrapped(
            Run(adapter, given, validation, metric, target, max_rows, random_state),
            budget,
            tolerance=tolerance,
            confidence=confidence,
            n_jobs=n_jobs,
            progress=progress,
            target=target,
            max_rows=max_rows,
        )
    with Progress(progress, "Compressing") as bar, Threads(n_jobs) as threads:
        compressor = Compressor(
            adapter,
            X,
            y,
            sample_weight,
            budget=budget,
            threads=threads,
            validation=None if validation is None else read_validation(adapter, validation),
            # A bound holds only on rows that have chosen nothing else.
            steer=tolerance is None or confidence is None,
            metric=metric,
            target=target,
            max_rows=max_rows,
            random_state=random_state,
        )
        if file_format is not None:
            # A format that the library lacks should fail before the search, not after it.
            budget.measure(compressor.smallest().build())
        found = (
            None
            if tolerance is None
            else compressor.smallest_within(tolerance, confidence, budget, bar)
        )
        choice = found or compressor.within(budget, bar)
        native = compressor.build(choice.shipped)

    sized_by = "tolerance" if found else "budget" if budget.is_set else "default"
    notes = list(reporting.describe(compressor, choice, sized_by=sized_by))
    summary = summarise(
        "Compressed",
        compressor.judge,
        choice.shipped,
        native,
        fitting_X=X,
        target=reporting.target_of(choice.shipped),
        optimistic=compressor.steered,
        tolerance=tolerance,
        confidence=confidence,
        notes=notes if found or tolerance is None else [*notes, missed_tolerance()],
        selection=reporting.selection_of(choice.shipped),
        ridge=reporting.ridge_of(choice.shipped),
    )
    if file_format is not None:
        summary = budget.restate(summary, adapter.model, native)
    before, after = (
        reporting.count_trees(adapter, each) for each in (compressor.judge.original, choice.shipped)
    )
    frontier = partial(reporting.frontier, compressor, choice)
    return CompressResult(
        native, summary, (before, after), frontier, partial(_resized, compressor, budget)
    )


def _resized(
    compressor: Compressor, budget: SizeBudget, max_nodes: int | None, max_bytes: int | None
) -> Any:
    budget = replace(budget, max_nodes=max_nodes, max_bytes=max_bytes)
    with Progress(False, "") as bar, compressor.threads:
        return compressor.build(compressor.within(budget, bar).shipped)
