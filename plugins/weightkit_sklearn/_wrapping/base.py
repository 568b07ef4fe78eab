"""What scikit-learn's wrappers share: where they hold their parts, and the template of those."""

from collections.abc import Sequence
from typing import Any

from sklearn.base import clone

import weightkit as wk
from weightkit_sklearn._base import SklearnAdapter, copy_with


class SklearnWrapper(SklearnAdapter, wk.WrapperAdapter):
    """A wrapper that fits a clone of its parameter ``template`` and stores it as ``fitted``."""

    template = "estimator"
    fitted = "estimator_"

    @property
    def parts(self) -> Sequence[Any]:
        return [getattr(self.model, self.fitted)]

    def with_parts(self, parts: Sequence[Any]) -> Any:
        return self._copy(parts[0], **{self.fitted: parts[0]})

    def _copy(self, part: Any, **attributes: Any) -> Any:
        # The old template may be fitted or frozen, and so hold the whole original ensemble.
        return copy_with(self.model, **{self.template: template_of(part), **attributes})


def template_of(estimator: Any) -> Any:
    """An unfitted estimator with the same settings or, if it cannot be cloned, the estimator."""
    try:
        return clone(estimator)
    except (TypeError, RuntimeError):
        return estimator
