"""The contract for a model that holds ensembles without being one."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.adapters.discovery import adapt
from weightkit.errors import UnsupportedModelError


class WrapperAdapter(Adapter):
    """A model whose output is made from that of the fitted models inside it, its *parts*.

    ``prune``, ``compress`` and ``keep`` make each part small and put the wrapper together again. A
    part may be any supported model, another wrapper included. A subclass implements :attr:`parts`
    and :meth:`with_parts`, and is made from the model alone. The wrapper's members are those of its
    parts, one part after another. If its own step was fitted to its parts' output, it may override
    :meth:`retuned`, which is given rows that no part was trained on.

    Attributes
    ----------
    transparent : bool
        Class attribute. True if there is one part, whose output is the wrapper's, as in a
        pipeline. The wrapper then behaves as that part does in every function of weightkit.
    redundant : bool
        Class attribute. True if the parts all estimate the same thing, as the models of several
        folds do, so that some may be dropped.
    """

    transparent = False
    redundant = False

    @property
    @abstractmethod
    def parts(self) -> Sequence[Any]:
        """The fitted models inside."""

    @abstractmethod
    def with_parts(self, parts: Sequence[Any]) -> Any:
        """A new wrapper around ``parts``, which it may take over. It keeps nothing of the old ones.

        In a :attr:`redundant` wrapper, None stands for a part that is dropped.
        """

    def part_input(self, index: int, X: Any) -> Any:
        """What the wrapper hands to a part when it is given ``X``."""
        return X

    def part_labels(self, index: int, y: Any) -> Any:
        """What a part should predict for the labels ``y``.

        None has it imitate its own output, which suits a wrapper that was tuned to that output.
        """
        return y if self.transparent else None

    def scored_labels(self, y: Any) -> Any:
        """The labels ``y`` in the form that :meth:`predict` is scored against."""
        return y if self._behind is None else self._behind.scored_labels(y)

    def decisions(self, model: Any, X: Any) -> Array | None:
        """The classes that ``model`` predicts, if they need not be the most probable ones."""
        return None if self._behind is None else self._behind.decisions(*self.unwrap(model, X))

    @property
    def changes_input(self) -> bool:
        """Whether :meth:`part_input` does anything."""
        return type(self).part_input is not WrapperAdapter.part_input

    @cached_property
    def inner(self) -> Sequence[Adapter]:
        """The parts' adapters."""
        return [adapt(part) for part in self.parts]

    def part_of(self, model: Any) -> Any:
        """The first part of ``model``, the original or a rebuilt one."""
        return self.inner[0].model if model is self.model else type(self)(model).parts[0]

    def unwrap(self, model: Any, X: Any) -> tuple[Any, Any]:
        """The first part of ``model``, and what ``model`` hands to it."""
        wrapper = self if model is self.model else type(self)(model)
        return self.part_of(model), wrapper.part_input(0, X)

    @property
    def n_members(self) -> int:
        return sum(part.n_members for part in self.inner)

    @property
    def member_names(self) -> Sequence[Hashable]:
        if len(self.inner) == 1:
            return self.inner[0].member_names
        return [(i, name) for i, part in enumerate(self.inner) for name in part.member_names]

    @cached_property
    def member_costs(self) -> Array:
        return np.concatenate([part.member_costs for part in self.inner])

    @property
    def weights(self) -> Array:
        return np.concatenate([part.weights for part in self.inner])

    @property
    def kind(self) -> Literal["mean", "sum"]:
        return self.inner[0].kind

    @property
    def link(self) -> Literal["identity", "logit", "softmax", "log", "other"]:
        return self.inner[0].link if self.transparent else "identity"

    @property
    def classes(self) -> Array | None:
        return self.inner[0].classes if self.transparent else super().classes

    @property
    def quantiles(self) -> Array | None:
        levels = [part.quantiles for part in self.inner]
        known = [level for level in levels if level is not None]
        return np.concatenate(known) if len(known) == len(levels) else None

    @property
    def fits_labels(self) -> bool:
        return all(part.fits_labels for part in self.inner)

    @property
    def feature_names(self) -> Sequence[str] | None:
        return super().feature_names if self.changes_input else self.inner[0].feature_names

    @property
    def categories(self) -> Mapping[int, Sequence[Any] | None]:
        return super().categories if self.changes_input else self.inner[0].categories

    def table_to_input(self, table: Any) -> Any:
        if self.changes_input:
            return super().table_to_input(table)
        return self.inner[0].table_to_input(table)

    def predict(self, model: Any, X: Any) -> Array:
        if self.transparent:
            return self.inner[0].predict(*self.unwrap(model, X))
        return super().predict(model, X)

    def inverse_link(self, raw: Array) -> Array:
        """A wrapper has no raw scale: it is judged by what :meth:`predict` gives."""
        return raw

    def member_predictions(self, X: Any) -> Array:
        raise self._not_a_sum()

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        raise self._not_a_sum()

    @property
    def _behind(self) -> "WrapperAdapter | None":
        """The wrapper that shows through this one, if there is one."""
        part = self.inner[0]
        return part if self.transparent and isinstance(part, WrapperAdapter) else None

    def _not_a_sum(self) -> UnsupportedModelError:
        return UnsupportedModelError(
            f"This {type(self.model).__name__} is not a weighted sum of its members. prune, "
            "compress and keep take it; for anything else, pass a model from inside it."
        )
