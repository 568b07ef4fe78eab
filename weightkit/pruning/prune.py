"""The main job: from a fitted ensemble to a smaller one."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from weightkit._checks import check_count, check_member_count
from weightkit.adapters.base import Adapter
from weightkit.adapters.discovery import adapt
from weightkit.judging.arguments import check_tolerance
from weightkit.judging.batch import read_validation
from weightkit.judging.judge import Judge
from weightkit.judging.metrics import check_metric
from weightkit.judging.summary import summarise
from weightkit.pruning import notes
from weightkit.pruning.auto import default_size
from weightkit.pruning.method import Method
from weightkit.pruning.pruner import Pruner
from weightkit.pruning.result import PruneResult
from weightkit.pruning.search import SizeSearch
from weightkit.pruning.subset import Subset
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.subsets import Budget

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
) -> PruneResult:
    """Make a smaller model of the same class as a fitted ensemble, which is left unchanged.

    With no ``max_members``, ``max_nodes`` or ``tolerance``, at most a fifth of the members are
    kept (or five, if that is more).

    Parameters
    ----------
    model : object
        Anything that a plugin has an adapter for.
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
    method.check(adapter)
    check_metric(metric)
    check_tolerance(tolerance, validation)
    budget = make_budget(adapter, max_members, max_nodes, searching=tolerance is not None)
    held_out = None if validation is None else read_validation(adapter, validation)
    if X is None:
        X, y = _carried_rows(adapter, y)
    pruner = Pruner(
        adapter, X, y, sample_weight, max_rows=max_rows, n_jobs=n_jobs, random_state=random_state
    )
    validated = held_out is not None
    rows = pruner.data.sample.counted_rows(_REPORT_ROWS) if held_out is None else held_out
    judge = Judge(adapter, rows, Subset.whole(adapter), metric, held_out=validated)
    search = SizeSearch(pruner, method, budget, judge, validated=validated)

    found = None if tolerance is None else search.smallest_within(judge.limit(tolerance))
    missed = tolerance is not None and found is None
    if missed and budget.allows(np.arange(adapter.n_members)):
        candidate = replace(Subset.whole(adapter), weighter=search.last_weighter())
        remarks = ["Nothing smaller meets the tolerance, so this is the whole model."]
    else:
        candidate = found[0] if found else search.at(budget.max_members)
        remarks = list(notes.describe_choice(pruner, method, candidate, validated=validated))
        remarks += notes.warn_of_few_rows(pruner, candidate)
        remarks += [notes.missed_tolerance()] if missed else []
    pruned = found[1] if found else pruner.build(candidate)

    optimistic = validated and (tolerance is not None or pruner.auto(method).has_choices)
    point = search.point(candidate)
    summary = summarise(
        "Pruned",
        judge,
        candidate,
        pruned,
        target=candidate.target,
        optimistic=optimistic,
        tolerance=tolerance,
        notes=remarks,
        selection=notes.selection_name(candidate),
        ridge=candidate.ridge,
    )
    return PruneResult(pruned, candidate, summary, partial(search.frontier, point))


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


def _carried_rows(adapter: Adapter, y: Any) -> tuple[Any, Any]:
    rows = adapter.fitting_data() if y is None else None
    if rows is None:
        raise ValueError(f"prune needs rows X to prune a {type(adapter.model).__name__} on.")
    return rows
