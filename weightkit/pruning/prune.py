"""The main job: from a fitted ensemble to a smaller one."""

from functools import partial
from typing import Any, Literal

import numpy as np

from weightkit._checks import check_count, check_member_count
from weightkit._progress import Progress
from weightkit.adapters.base import Adapter
from weightkit.adapters.discovery import adapt
from weightkit.adapters.wrappers import WrapperAdapter
from weightkit.judging.arguments import check_confidence, check_tolerance
from weightkit.judging.batch import read_validation
from weightkit.judging.judge import Judge
from weightkit.judging.metrics import check_metric
from weightkit.judging.summary import summarise
from weightkit.pruning import notes
from weightkit.pruning.auto import default_size
from weightkit.pruning.collection import describe_collection
from weightkit.pruning.costs import read_costs, with_costs
from weightkit.pruning.method import Method
from weightkit.pruning.pruner import Pruner
from weightkit.pruning.result import PruneResult
from weightkit.pruning.search import SizeSearch
from weightkit.pruning.subset import Subset
from weightkit.pruning.wrapped import prune_wrapped
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.subsets import Budget
from weightkit.wrapping.parts import Rows
from weightkit.wrapping.run import Run

# Fitting rows that the summary and the frontier are measured on, when there is no validation.
_REPORT_ROWS = 2000


def prune(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    weighter: str | Weighter = "auto",
    max_members: int | None = None,
    max_nodes: int | None = None,
    tolerance: float | None = None,
    validation: Any = None,
    metric: Any = None,
    refit: bool | Literal["auto"] = "auto",
    target: Literal["auto", "labels", "model"] = "auto",
    sample_weight: Any = None,
    max_rows: int | None = None,
    n_jobs: int | None = None,
    random_state: Any = None,
    confidence: float | None = None,
    progress: bool | None = None,
    costs: Any = None,
    max_cost: float | None = None,
) -> PruneResult:
    """Make a smaller model of the same class as a fitted ensemble, which is left unchanged.

    With no ``max_members``, ``max_nodes``, ``max_cost`` or ``tolerance``, at most a fifth of the
    members are kept (or five, if that is more).

    Parameters
    ----------
    model : object
        Anything that a plugin has an adapter for. A list or dict of fitted models needs rows that
        none of them was trained on, and gives a vote. A wrapper's budget covers all that it holds.
    X : table, or an iterable of chunks
        Rows in any form that the model takes; its training rows will do. A chunk is ``(X, y)`` or
        ``(X, y, sample_weight)``. A panel brings its own rows.
    y : array, optional
        The labels. Without them, the target is the model's own output.
    weighter : "auto", name or Weighter
        ``"auto"`` is ADSS for an average and forward selection for a sum.
    max_members : int, optional
        A member is a tree of a forest or a round of boosting.
    max_nodes : int, optional
        A cap on the nodes of all kept trees, which size and latency follow.
    tolerance : float, optional
        Find the smallest model whose ``metric`` on ``validation`` is within this share of the
        original's: 0.01 is 1%.
    validation : (X, y) or (X, y, sample_weight), optional
        Rows that the model was not trained on. They also settle what is left to ``"auto"``.
    metric : str or callable, optional
        A scikit-learn scorer or its name, or a function of ``(y_true, y_pred)``. By default RMSE,
        log loss for boosted classifiers, and the Brier score for averaged ones.
    refit : "auto", True or False
        Whether to re-estimate the kept trees' leaves. ``"auto"`` does so where it helps.
    target : "auto", "labels" or "model"
        What the smaller model is fitted to.
    sample_weight : array of shape (n_samples,), optional
    max_rows : int, optional
        Weights come from all rows; leaves are refitted on a sample of at most this many. The
        default is 50,000, or fewer if their leaf indices would pass 300 MB.
    n_jobs : int, optional
        For blocks of rows and for chains, through joblib. The result does not depend on it.
    random_state : int or Generator, optional
    confidence : float, optional
        With ``tolerance``: how sure to be, such as 0.9, that it also holds on new rows. Without
        it, the tolerance is met on the validation rows alone.
    progress : bool, optional
        By default, a bar shows on a terminal.
    costs : array of shape (n_members,), mapping by member name, or "latency", optional
        What each member costs, in any unit. ``"latency"`` times them here, on rows of ``X``, in
        milliseconds for 1,000 rows. Timings vary, and so may the result.
    max_cost : float, optional
        A cap on the kept members' total cost; for latency, on the whole call to ``predict``.

    Returns
    -------
    PruneResult

    Raises
    ------
    UnsupportedModelError
        If the model cannot be pruned correctly.
    AdapterError
        If the adapter, or the rebuilt model, disagrees with the library's own predictions.

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> X, y = make_friedman1(300, random_state=0)
    >>> forest = RandomForestRegressor(100, random_state=0).fit(X, y)
    >>> prune(forest, X, y, max_members=10, random_state=0).model
    RandomForestRegressor(n_estimators=10, random_state=0)
    """
    adapter = adapt(model)
    check_member_count(adapter.n_members)
    method = Method(weighter, refit, target)
    check_metric(metric)
    check_tolerance(tolerance, validation)
    check_confidence(confidence)
    _check_bound_rows(confidence, validation)
    if isinstance(adapter, WrapperAdapter):
        given = Rows(X, y, sample_weight)
        run = Run(adapter, given, validation, metric, target, max_rows, random_state)
        return prune_wrapped(
            run,
            method,
            read_costs(adapter, costs, max_cost, run.whole.fitting.X),
            max_members=max_members,
            max_nodes=max_nodes,
            tolerance=tolerance,
            confidence=confidence,
            progress=progress,
            max_rows=max_rows,
            n_jobs=n_jobs,
        )
    method.check(adapter)
    is_open = tolerance is not None or max_cost is not None
    budget = make_budget(adapter, max_members, max_nodes, searching=is_open)
    held_out = None if validation is None else read_validation(adapter, validation)
    if X is None:
        X, y = _carried_rows(adapter, y)
    with Progress(progress, "Pruning") as bar:
        pruner = Pruner(
            adapter,
            X,
            y,
            sample_weight,
            validation=held_out,
            max_rows=max_rows,
            n_jobs=n_jobs,
            random_state=random_state,
            progress=bar,
        )
        priced = read_costs(adapter, costs, max_cost, pruner.data.batch.X)
        budget = budget if priced is None else priced.limit(budget)
        rows = pruner.data.sample.counted_rows(_REPORT_ROWS) if held_out is None else held_out
        whole, validated = Subset.whole(adapter), held_out is not None
        judge = Judge(adapter, rows, whole, metric, held_out=validated, verdict=pruner.verdict)
        level = None if tolerance is None else confidence
        search = SizeSearch(pruner, method, budget, judge, level, bar)
        candidate, pruned, outcome = search.choose(tolerance)

    remarks = ["Nothing smaller meets the tolerance, so this is the whole model."]
    if outcome != "whole":
        remarks = list(notes.describe_choice(pruner, method, candidate, validated=search.steered))
        remarks += notes.warn_of_few_rows(pruner, candidate)
        remarks += [notes.missed_tolerance()] if outcome == "missed" else []
        remarks += notes.suggest_compress(candidate, judge, counts_nodes=max_nodes is not None)
    remarks += describe_collection(adapter, pruner.data.batch, candidate.target)
    summary = summarise(
        "Pruned",
        judge,
        candidate,
        pruned,
        fitting_X=X,
        target=candidate.target,
        optimistic=search.steered and (tolerance is not None or pruner.auto(method).has_choices),
        tolerance=tolerance,
        confidence=confidence,
        notes=[*notes.describe_members(candidate), *remarks],
        selection=notes.selection_name(candidate),
        ridge=candidate.ridge,
    )
    frontier = partial(search.frontier, search.point(candidate))
    return PruneResult(pruned, candidate, with_costs(summary, priced, candidate.kept), frontier)


def make_budget(
    adapter: Adapter, max_members: int | None, max_nodes: int | None, *, searching: bool = False
) -> Budget:
    size = adapter.n_members
    if max_members is not None:
        size = min(check_count("max_members", max_members), size)
    elif max_nodes is None and not searching:
        size = default_size(size)
    if max_nodes is None:
        return Budget(size)
    costs = np.asarray(adapter.member_costs, dtype=float)
    if check_count("max_nodes", max_nodes) < costs.min():
        raise ValueError(
            f"max_nodes={max_nodes} allows no member: the smallest has {costs.min():.0f} nodes."
        )
    most_that_fit = int((np.cumsum(np.sort(costs)) <= max_nodes).sum())
    return Budget(min(size, most_that_fit), costs, max_nodes)


def _check_bound_rows(confidence: float | None, validation: Any) -> None:
    if confidence is not None and validation is None:
        raise ValueError("confidence needs validation=(X_val, y_val), to measure the bound on.")


def _carried_rows(adapter: Adapter, y: Any) -> tuple[Any, Any]:
    rows = adapter.fitting_data() if y is None else None
    if rows is None:
        raise ValueError(f"prune needs rows X to prune a {type(adapter.model).__name__} on.")
    return rows
