"""What all scikit-learn adapters share: copying, saving and reading tables."""

import copy
from collections.abc import Iterable
from typing import Any, TypeAlias

from numpy.typing import NDArray

import weightkit as wk

Array: TypeAlias = NDArray[Any]


class SklearnAdapter(wk.Adapter):
    """An adapter whose model is a scikit-learn estimator."""


def copy_with(model: Any, *, without: Iterable[str] = (), **attributes: Any) -> Any:
    """An independent copy with some attributes replaced or removed, which are never copied."""
    left_out = {*without, *attributes}
    rest = {name: value for name, value in vars(model).items() if name not in left_out}
    copied = object.__new__(type(model))
    vars(copied).update(copy.deepcopy(rest), **attributes)
    return copied
