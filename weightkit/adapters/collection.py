"""The contract for separately fitted models that are not yet an ensemble."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from weightkit.adapters.base import Adapter
from weightkit.adapters.discovery import plugin_manager


class CollectionAdapter(Adapter):
    """Whole models, as a tuning run or cross-validation leaves them, and a way to average them.

    Their plain average is only a baseline, not something to imitate. So ``prune`` chooses among
    them by the labels, which must be of rows that none of them was trained on.
    """

    is_baseline = True

    @property
    @abstractmethod
    def members(self) -> Sequence[Any]:
        """The fitted models."""

    @staticmethod
    def as_estimator(model: Any) -> Any:
        """``model`` with scikit-learn's interface, if a plugin can give it that; else as it is."""
        estimator = plugin_manager().hook.weightkit_estimator(model=model)
        return model if estimator is None else estimator
