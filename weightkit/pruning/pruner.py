"""Choosing among the ways to reach a size: the target, the members and the refit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from sklearn.base import BaseEstimator

from weightkit._checks import check_choice, check_count, check_member_count, make_rng
from weightkit.adapters.base import Adapter
from weightkit.adapters.trees import TreeAdapter
from weightkit.judging.judge import Judge
from weightkit.pruning.candidate import Candidate, Target
from weightkit.pruning.data import FittingData
from weightkit.pruning.pool import Pool
from weightkit.pruning.reweighting import Reweighting
from weightkit.weighters.adss import ADSS
from weightkit.weighters.base import Weighter
from weightkit.weighters.forward import ForwardSelection
from weightkit.weighters.support.registry import make_weighter
from weightkit.weighters.support.subsets import Budget

if TYPE_CHECKING:
    from weightkit.pruning.refitting import Refitter


@dataclass(frozen=True, eq=False)
class Method:
    """The choices that a user may fix or leave to ``"auto"``; see :func:`weightkit.prune`."""

    weighter: str | Weighter = "auto"
    refit: bool | Literal["auto"] = "auto"
    target: Target | Literal["auto"] = "auto"

    @property
    def automatic(self) -> bool:
        return isinstance(self.weighter, str) and self.weighter == "auto"

    def check(self, adapter: Adapter) -> None:
        check_choice("refit", self.refit, ["auto", True, False])
        check_choice("target", self.target, ["auto", "labels", "model"])
        if not self.automatic:
            make_weighter(self.weighter)
        name = type(adapter.model).__name__
        if self.refit is True and not can_refit(adapter):
            raise ValueError(f"This {name} has no leaves that can be refitted; use refit='auto'.")
        if self.target == "labels" and not adapter.fits_labels:
            raise ValueError(
                f"Fitting this {name} to labels would change what it estimates, because of its "
                "objective or class weights; use target='auto'."
            )


def can_refit(adapter: Adapter) -> bool:
    if not isinstance(adapter, TreeAdapter) or adapter.monotone is not None:
        return False
    if not adapter.simplex_only:
        return True
    # The one constraint on leaves that we know how to keep: one tree of probabilities a member.
    averaged = len(adapter.trees) == adapter.n_members and adapter.link == "identity"
    return averaged and adapter.classes is not None and adapter.trees[0].values.ndim == 2


class Pruner:
    """One model and one pass over its rows, shared by any number of methods and sizes."""

    def __init__(
        self,
        adapter: Adapter,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        max_rows: int | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        check_member_count(adapter.n_members)
        if max_rows is not None:
            check_count("max_rows", max_rows)
        rng = make_rng(random_state)
        self.adapter, self._n_jobs, self._seed = adapter, n_jobs, int(rng.integers(2**31))
        self.data = FittingData(
            adapter, X, y, sample_weight, max_rows=max_rows, n_jobs=n_jobs, rng=rng
        )
        self._pool: Pool | None = None
        self._fits: dict[tuple[Any, Target], Reweighting] = {}

    def best(self, method: Method, budget: Budget, judge: Judge | None = None) -> Candidate:
        """The candidate that ``judge`` scores best or, with no judge, that the rule picks."""
        if judge is not None:
            return min(self._candidates(method, budget), key=judge.loss)
        plain = self._plain(method, self.target_by_rule(method), budget)
        if not self._refits(method, plain):
            return plain
        # With no out-of-bag trial to go by, a user who asks for the labels is taken to trust them.
        trusted = method.target == "labels" and not self.data.trained_on
        fallback = None if method.refit is True or trusted else plain
        return self.refitter.by_rule(self._base(method, plain, budget), fallback)

    def has_choices(self, method: Method) -> bool:
        """Whether a judge would have more than one candidate of a size to choose from."""
        return len(self._targets(method)) > 1 or (bool(method.refit) and can_refit(self.adapter))

    def target_by_rule(self, method: Method) -> Target:
        adapter, targets = self.adapter, self._targets(method)
        if len(targets) == 1:
            return targets[0]
        if adapter.kind == "sum":
            return "model"
        if can_refit(adapter):
            return "model" if self.refitter.ridge_for_labels is None else "labels"
        # An estimator may have been trained on these rows, where labels favour the member that
        # has memorised them. So do noisy classes.
        at_risk = isinstance(adapter.model, BaseEstimator) or adapter.classes is not None
        return "model" if at_risk or self.data.trained_on else "labels"

    @cached_property
    def refitter(self) -> "Refitter":
        from weightkit.pruning.refitting import Refitter  # loads numba

        assert isinstance(self.adapter, TreeAdapter)
        return Refitter(self.data, self.adapter, self.pool, self._seed)

    def pool(self) -> Pool:
        if self._pool is None:
            self._pool = Pool.of(self.data, self._seed)
        return self._pool

    def n_synthetic(self, method: Method, candidate: Candidate) -> int:
        """How many synthetic rows helped to make the candidate."""
        refitted = candidate.leaves is not None and candidate.target == "model"
        used = refitted or self._weighs_synthetic(method, candidate.target)
        return self.pool().n_synthetic if used else 0

    def _weighs_synthetic(self, method: Method, target: Target) -> bool:
        return target == "model" and (self._is_automatic_forest(method) or self.data.members_agree)

    def _targets(self, method: Method) -> list[Target]:
        if method.target == "labels" and not self.data.has_labels:
            raise ValueError("target='labels' needs y.")
        if method.target != "auto":
            return [method.target]
        if not (self.data.has_labels and self.adapter.fits_labels) or self.data.members_agree:
            return ["model"]
        # A weighter that is asked for by name weights a mean by the labels, as in the paper.
        named = not method.automatic and self.adapter.kind == "mean"
        return ["labels"] if named else ["model", "labels"]

    def _candidates(self, method: Method, budget: Budget) -> Iterator[Candidate]:
        for target in self._targets(method):
            plain = self._plain(method, target, budget)
            refits = self._refits(method, plain)
            if method.refit is not True or not refits:
                yield plain
            if refits:
                yield from self.refitter.ladder(self._base(method, plain, budget))

    def _refits(self, method: Method, plain: Candidate) -> bool:
        nothing_to_mend = plain.target == "model" and len(plain.kept) == self.adapter.n_members
        return bool(method.refit) and can_refit(self.adapter) and not nothing_to_mend

    def _base(self, method: Method, plain: Candidate, budget: Budget) -> Candidate:
        """What to refit."""
        if not method.automatic or self.adapter.kind == "mean":
            return plain
        return replace(self.refitter.select(plain.target, budget), weighter=plain.weighter)

    def _plain(self, method: Method, target: Target, budget: Budget) -> Candidate:
        """Members dropped and reweighted, with their leaves as they are."""
        if method.automatic and self.adapter.kind == "sum":
            # Its cost grows with the size, so it goes no further than is asked.
            stopped = ForwardSelection(max_members=budget.max_members)
            return Reweighting(self.data, target, stopped).within(budget)
        if (key := (method.weighter, target)) not in self._fits:
            synthetic = self._weighs_synthetic(method, target)
            extra = self.pool().synthetic_moments(self.data) if synthetic else ()
            self._fits[key] = Reweighting(self.data, target, self._weighter(method, target), extra)
        fit = self._fits[key]
        if self.data.members_agree and not (target == "model" and self.pool().n_synthetic):
            return fit.evenly(budget, trust=0)  # unequal weights would follow rounding errors
        if target == "labels" and self._is_automatic_forest(method):
            # A few trees can get every training row right by luck, and the posterior then
            # collapses on them. Classes, with their few wrong rows, suffer most.
            return fit.evenly(budget, trust=1 if self.adapter.classes is None else 0.5)
        return fit.within(budget)

    def _is_automatic_forest(self, method: Method) -> bool:
        return method.automatic and self.adapter.kind == "mean" and can_refit(self.adapter)

    def _weighter(self, method: Method, target: Target) -> Weighter:
        given = method.weighter
        if method.automatic and target == "model" and not can_refit(self.adapter):
            given = (
                "simplex"  # the original's weights may be far from the equal shares ADSS expects
            )
        elif method.automatic:
            # The paper's theta for forests, in the limiting case, where a step costs least.
            given = ADSS(theta=0.2, rho1=np.inf, rho2=0)
        weighter = make_weighter(given, random_state=self._seed)
        if weighter.get_params(deep=False).get("n_jobs", 1) is None:
            weighter.set_params(n_jobs=self._n_jobs)
        # The model's own output can be fitted exactly, so chains differ by many times a loss
        # that is next to nothing.
        weighter._warns = not method.automatic and target == "labels"
        return weighter
