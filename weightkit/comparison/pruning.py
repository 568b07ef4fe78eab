"""Pruning methods head to head on a model, at several sizes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from time import perf_counter
from typing import Any, Literal, NamedTuple

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator

from weightkit._checks import check_choice, check_same_rows, check_sample_weight
from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.adapters.discovery import adapt, plugin_weighters
from weightkit.comparison.entrants import fixed_seed, label_entrants
from weightkit.comparison.plots import FIRST
from weightkit.comparison.result import Comparison
from weightkit.comparison.scoring import Scoreboard
from weightkit.comparison.splits import check_held_out, make_splits, scored_rows
from weightkit.comparison.trials import Trial, Trials, check_labels, check_sizes
from weightkit.inputs.rows import count_rows, is_chunked, take_rows, unpack_chunk
from weightkit.judging.batch import read_batch
from weightkit.judging.judge import Judge
from weightkit.judging.metrics import check_metric
from weightkit.pruning.candidate import Candidate
from weightkit.pruning.estimators import seeded_clone
from weightkit.pruning.members import MemberTable
from weightkit.pruning.pruner import Method, Pruner
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.registry import make_weighter
from weightkit.weighters.support.subsets import Budget

_FULL = "full"
_METHODS = ["auto", "adss", "greedy", "simplex", "forward"]
_SIZES = [1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 2500]

_Rows = tuple[Any, Any, Any]  # X, y and sample_weight


class _Plan(NamedTuple):
    """Where the models and their rows come from."""

    folds: Iterator[tuple[Adapter, _Rows, _Rows]]  # a model, its fitting rows and its test rows
    n_folds: int
    scored: _Rows  # the test rows of all folds
    units: Array
    description: str


def compare_pruning(
    model: Any,
    X: Any,
    y: Any = None,
    *,
    test: Any = None,
    cv: Any = None,
    sizes: Sequence[int] | None = None,
    weighters: Sequence[str | Weighter] | Mapping[str, str | Weighter] | None = None,
    refit: bool | Literal["auto"] = False,
    metric: Any = None,
    groups: Any = None,
    sample_weight: Any = None,
    max_rows: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    random_state: Any = 0,
) -> Comparison:
    """Prune a model by several methods to several sizes, and score each on held-out rows.

    The full model and its first members are always there as references. The scored rows steer no
    choice: each row of the table is what :func:`prune` gives with ``max_members`` alone.

    Parameters
    ----------
    model : object
        Fitted, with ``test``. With ``cv``, a scikit-learn-style estimator, fitted or not.
    X, y
        The rows to prune on, as for :func:`prune`.
    test : (X, y) or (X, y, sample_weight)
        Rows that the model was not trained on.
    cv : int, scikit-learn splitter or list of (train, test)
        In place of ``test``: a clone of the model is trained and pruned in each fold. A number
        gives shuffled folds, stratified for a classifier.
    sizes : list of int, optional
        By default, up to five round sizes of at most half the members.
    weighters : list of names or Weighters, or a dict of them by label, optional
        ``"auto"`` is ``prune``'s default, leaf refitting included. By default it is compared with
        adss, greedy, simplex, forward and the weighters of plugins.
    refit : False, True or "auto", default=False
        For the methods other than ``"auto"``.
    metric, sample_weight, max_rows : optional
        As for :func:`prune`.
    groups : array of shape (n_samples,), optional
        With ``cv``: a group's rows stay in one fold.
    n_jobs : int, optional
        Methods run through joblib. The losses do not depend on it.
    progress : bool, optional
        By default, a bar shows on a terminal or in a notebook.
    random_state : int, NumPy generator or None, default=0

    Examples
    --------
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> X, y = make_friedman1(200, random_state=0)
    >>> forest = RandomForestRegressor(30)
    >>> result = compare_pruning(forest, X, y, cv=2, sizes=[5], weighters=["greedy"])
    >>> result.table["members"].to_dict()
    {'full': 30.0, 'greedy': 5.0, 'first': 5.0}
    """
    if (test is None) == (cv is None):
        raise ValueError(
            "Give either test=(X_test, y_test), rows that the model was not trained on, or cv=, "
            "to refit the model in each fold."
        )
    check_metric(metric)
    methods, seed = _read_methods(weighters, refit), fixed_seed(random_state)
    wanted = None if sizes is None else check_sizes(sizes)
    if cv is None:
        plan = _on_test_rows(model, (X, y, sample_weight), test, groups)
    else:
        plan = _in_folds(model, (X, y, sample_weight), cv, groups, seed)

    trials, board = Trials(plan.n_folds * len(methods), n_jobs, progress), None
    with trials.bar:
        for adapter, fitting, held_out in plan.folds:
            if board is None:
                scored = read_batch(adapter, *plan.scored, name="test")
                board = Scoreboard(metric, adapter, scored, plan.units)
            pruner = Pruner(adapter, *fitting, max_rows=max_rows, n_jobs=n_jobs, random_state=seed)
            batch = read_batch(adapter, *held_out, name="test")
            judge = Judge(batch, MemberTable.of(adapter, batch.X), None)
            wanted = wanted or _default_sizes(adapter.n_members)
            trials.run(partial(_attempt, pruner, judge, wanted), methods, wanted)
            trials.add((_FULL, None), _trial(adapter, judge, Candidate.whole(adapter), 0.0))
            for size in wanted:
                trials.add((FIRST, size), _trial(adapter, judge, Candidate.first(adapter, size), 0))
    assert board is not None
    return board.tabulate(trials.by_row, _FULL, plan.description)


def _read_methods(weighters: Any, refit: bool | Literal["auto"]) -> dict[str, Method]:
    check_choice("refit", refit, ["auto", True, False])
    default = dict.fromkeys([*_METHODS, *plugin_weighters()])
    entrants = label_entrants(list(default) if weighters is None else weighters)
    check_labels(entrants, _FULL, FIRST)
    methods = {label: Method(weighter, refit) for label, weighter in entrants.items()}
    for label, method in methods.items():
        if method.automatic:
            methods[label] = Method()
        else:
            make_weighter(method.weighter)  # a misspelt name is an error, not a failed row
    return methods


def _default_sizes(n_members: int) -> list[int]:
    return [size for size in _SIZES if size <= max(n_members // 2, 1)][-5:]


def _on_test_rows(model: Any, fitting: _Rows, test: Any, groups: Any) -> _Plan:
    if not isinstance(test, tuple | list) or len(test) not in (2, 3):
        raise ValueError("test must be (X, y) or (X, y, sample_weight).")
    if groups is not None:
        raise ValueError("groups goes with cv=, not with test=.")
    held_out = unpack_chunk(tuple(test))
    check_held_out(fitting[0], held_out[0])
    n_rows = count_rows(held_out[0])
    folds = iter([(adapt(model), fitting, held_out)])
    return _Plan(folds, 1, held_out, np.arange(n_rows), f"{n_rows:,} test rows")


def _in_folds(model: Any, rows: _Rows, cv: Any, groups: Any, seed: int) -> _Plan:
    X, y, sample_weight = rows
    if y is None or is_chunked(X):
        raise ValueError("cv= refits the model, so it needs y, and X in one piece.")
    template, n_rows = _unfitted(model, seed), count_rows(X)
    check_same_rows("X", n_rows, "y", count_rows(y))
    rows = X, y, check_sample_weight(sample_weight, n_rows)
    stratify = is_classifier(template) and np.ndim(y) == 1
    splits = make_splits(cv, n_rows, y, groups, seed=seed, stratify=stratify)

    def take(which: Array) -> _Rows:
        return unpack_chunk(tuple(p if p is None else take_rows(p, which) for p in rows))

    def fold(train: Array, test: Array) -> tuple[Adapter, _Rows, _Rows]:
        fitting = take(train)
        adapter = adapt(_fit(clone(template), *fitting))
        if stratify and adapter.classes is not None:
            _check_classes(adapter.classes, y)
        return adapter, fitting, take(test)

    scored, units, description = scored_rows(splits, groups)
    folds = (fold(*split) for split in splits)
    return _Plan(folds, len(splits), take(scored), units, description)


def _check_classes(known: Array, y: Any) -> None:
    if len(missing := np.setdiff1d(np.asarray(y), known)):
        raise ValueError(
            f"A split of cv has no row of the class {missing.tolist()[0]!r} to train on. Use a "
            "stratified splitter, or leave out the rarest classes."
        )


def _unfitted(model: Any, seed: int) -> Any:
    refittable = hasattr(model, "fit") and hasattr(model, "get_params")
    parameters = model.get_params(deep=True) if refittable else {}
    if not refittable or any(isinstance(p, FrozenEstimator) for p in [model, *parameters.values()]):
        raise ValueError(
            f"cv= refits the model in each fold, which this {type(model).__name__} does not allow. "
            "Give test rows that it was not trained on."
        )
    return seeded_clone(model, seed)


def _fit(model: Any, X: Any, y: Any, weight: Array | None) -> Any:
    # A pipeline hands a fit parameter to the step that is named before it.
    step = f"{model.steps[-1][0]}__" if hasattr(model, "steps") else ""
    model.fit(X, y, **({} if weight is None else {f"{step}sample_weight": weight}))
    return model


def _attempt(pruner: Pruner, judge: Judge, sizes: list[int], method: Method) -> list[Trial]:
    adapter = pruner.adapter
    method.check(adapter)

    def timed(size: int) -> tuple[Candidate, float]:
        start = perf_counter()
        candidate = pruner.best(method, Budget(min(size, adapter.n_members)))
        return candidate, perf_counter() - start

    # The pruner keeps the weighter's fit, which each size would have had to pay for alone.
    _, shared = timed(1)
    return [_trial(adapter, judge, found, shared + own) for found, own in map(timed, sizes)]


def _trial(adapter: Adapter, judge: Judge, candidate: Candidate, seconds: float) -> Trial:
    nodes = np.asarray(adapter.member_costs)[candidate.kept].sum()
    figures = {"members": len(candidate.kept), "nodes": nodes, "fit_time": seconds}
    return Trial(judge.predict(candidate), figures)
