"""The rows that a user hands over, checked and with labels in the form that the model knows."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from weightkit._checks import as_numbers, check_finite, check_same_rows, check_sample_weight
from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.inputs.rows import as_table, count_rows, is_container, take_rows, unpack_chunk

Reading = TypeVar("Reading")


@dataclass(frozen=True)
class Batch:
    """Rows with their labels and weights, if any.

    For a classifier ``y`` holds whole positions in ``adapter.classes`` or, as floats, the chances
    of the second of two classes. For other models it holds floats.
    """

    X: Any
    y: Array | None = None
    weight: Array | None = None
    _readings: dict[Hashable, Any] = field(default_factory=dict, repr=False, compare=False)

    def __len__(self) -> int:
        return count_rows(self.X)

    def read(self, function: Callable[..., Reading], *arguments: Hashable) -> Reading:
        """``function(*arguments, X)``, worked out once. The result must be indexable by row."""
        key = (function, *arguments)
        if key not in self._readings:
            self._readings[key] = function(*arguments, self.X)
        return cast(Reading, self._readings[key])

    def remember(self, reading: Any, function: Callable[..., Any], *arguments: Hashable) -> None:
        """Tell :meth:`read` a result that is already known."""
        self._readings[(function, *arguments)] = reading

    def take(self, rows: Array | slice) -> "Batch":
        return Batch(
            take_rows(self.X, rows),
            None if self.y is None else self.y[rows],
            None if self.weight is None else self.weight[rows],
            {key: reading[rows] for key, reading in self._readings.items()},
        )

    def expected_means(self, adapter: Adapter, n_outputs: int) -> Array:
        """What the inverse link should give for these labels: shape ``(n_outputs, n_rows)``."""
        assert self.y is not None
        if adapter.classes is not None:
            return np.ascontiguousarray(self.class_chances(len(adapter.classes)).T[-n_outputs:])
        means = np.ascontiguousarray(self.y.reshape(len(self.y), -1).T)
        if len(means) != n_outputs:
            raise ValueError(f"y has {len(means)} columns, but the model has {n_outputs} outputs.")
        return means

    def class_chances(self, n_classes: int) -> Array:
        """A classifier's labels as probabilities: shape ``(n_rows, n_classes)``."""
        assert self.y is not None
        if self.y.dtype.kind == "f" and n_classes == 2:
            return np.column_stack([1 - self.y, self.y])
        return np.asarray(self.y[:, None] == np.arange(n_classes), dtype=float)


def read_batch(adapter: Adapter, X: Any, y: Any, sample_weight: Any, name: str = "X") -> Batch:
    """One table. With no ``sample_weight``, it has the weights that it or the model carries."""
    X, y = as_table(X), as_table(y)
    n_rows = count_rows(X)
    if n_rows == 0:
        raise ValueError(f"{name} has no rows.")
    given = adapter.row_weights(X) if sample_weight is None else sample_weight
    weight = check_sample_weight(given, n_rows)
    if y is None or adapter.task == "raw":
        return Batch(X, None, weight)
    labels_name = "y" if name == "X" else f"{name} y"
    if np.ndim(y) == 0:
        raise ValueError(f"{labels_name} must hold a label for each row; got {y!r}.")
    check_same_rows(name, n_rows, labels_name, count_rows(y))
    return Batch(X, _read_labels(adapter, y, labels_name), weight)


def read_chunks(adapter: Adapter, chunks: Any) -> Iterator[Batch]:
    contents = None
    for chunk in chunks:
        X, y, sample_weight = unpack_chunk(chunk)
        if is_container(X):
            raise ValueError(f"Chunks must be plain tables; a {type(X).__name__} cannot be joined.")
        if count_rows(X) == 0:
            continue
        batch = read_batch(adapter, X, y, sample_weight)
        if contents not in (None, contents := (y is None, batch.weight is None)):
            raise ValueError("Either every chunk has y, or none; likewise sample_weight.")
        yield batch
    if contents is None:
        raise ValueError("The chunks hold no rows. A generator can be read only once.")


def read_validation(adapter: Adapter, validation: Any) -> Batch:
    if not isinstance(validation, tuple | list) or len(validation) not in (2, 3):
        raise ValueError("validation must be (X, y) or (X, y, sample_weight); y may be None.")
    batch = read_batch(adapter, *unpack_chunk(tuple(validation)), name="validation")
    if batch.weight is not None and not batch.weight.any():
        raise ValueError("The validation sample_weight is zero for every row.")
    return batch


def _read_labels(adapter: Adapter, y: Any, name: str) -> Array:
    several = np.ndim(y) == 2 and np.shape(y)[1] > 1
    if adapter.classes is not None:
        if several:
            raise ValueError(f"{name} must hold one label a row; got shape {np.shape(y)}.")
        return _read_classes(adapter, adapter.classes, np.asarray(y).ravel(), name)
    values = as_numbers(name, y).astype(float)
    check_finite(name, values)
    if adapter.link == "log" and (values < 0).any():
        raise ValueError(f"{name} has negative values, which a log-link model cannot predict.")
    return values if several else values.ravel()


def _read_classes(adapter: Adapter, classes: Array, labels: Array, name: str) -> Array:
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    positions = _positions(classes, distinct)
    if positions.min() < 0 and {classes.dtype.kind, distinct.dtype.kind} <= set("fiu"):
        # Some libraries keep their labels in single precision.
        positions = _positions(classes.astype(np.float32), distinct.astype(np.float32))
        # A binary booster may not record its labels, which can be signs or probabilities.
        if positions.min() < 0 and adapter.link == "logit" and classes.tolist() == [0, 1]:
            if np.isin(distinct, [-1, 1]).all():
                return np.asarray(labels > 0, dtype=int)
            if ((distinct >= 0) & (distinct <= 1)).all():
                return labels.astype(float)
    if unseen := distinct[positions < 0].tolist():
        raise ValueError(
            f"{name} has labels that the model has not seen: {unseen[:5]}. "
            f"Its classes are {classes.tolist()[:20]}."
        )
    return np.asarray(positions[codes])


def _positions(classes: Array, labels: Array) -> Array:
    known = {label: position for position, label in enumerate(classes.tolist())}
    return np.array([known.get(label, -1) for label in labels.tolist()])
