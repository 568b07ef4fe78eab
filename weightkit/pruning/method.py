"""The choices that a user may fix, or leave to ``"auto"``."""

from dataclasses import dataclass
from typing import Literal

from weightkit._checks import check_choice
from weightkit.adapters.base import Adapter
from weightkit.adapters.trees import TreeAdapter
from weightkit.pruning.subset import Target
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.registry import make_weighter


@dataclass(frozen=True, eq=False)
class Method:
    """See :func:`weightkit.prune`."""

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
