"""The rows that a user hands to prune, checked and with labels on the model's scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from weightkit._checks import as_numbers, check_finite, check_same_rows, check_sample_weight
from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.inputs.rows import as_table, count_rows, take_rows, unpack_chunk


@dataclass(frozen=True)
class Batch:
    """Rows with their labels and weights, if any.

    ``y`` holds positions in ``adapter.classes`` for a classifier, and floats for other models.
    """

    X: Any
    y: Array | None = None
    weight: Array | None = None

    def __len__(self) -> int:
        return count_rows(self.X)

    def take(self, rows: Array | slice) -> "Batch":
        y = None if self.y is None else self.y[rows]
        return Batch(take_rows(self.X, rows), y, None if self.weight is None else self.weight[rows])

    def goal(self, adapter: Adapter, n_outputs: int) -> Array:
        """What the inverse link should give for these labels: shape ``(n_outputs, n_rows)``."""
        assert self.y is not None
        if adapter.classes is not None:
            labels = np.arange(n_outputs) if n_outputs > 1 else np.array([1])
            return np.asarray(self.y == labels[:, None], dtype=float)
        goal = np.ascontiguousarray(self.y.reshape(len(self.y), -1).T)
        if len(goal) != n_outputs:
            raise ValueError(f"y has {len(goal)} columns, but the model has {n_outputs} outputs.")
        return goal


def read_batch(adapter: Adapter, X: Any, y: Any, sample_weight: Any, name: str = "X") -> Batch:
    X, y = as_table(X), as_table(y)
    n_rows = count_rows(X)
    if n_rows == 0:
        raise ValueError(f"{name} has no rows.")
    weight = check_sample_weight(sample_weight, n_rows)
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
        if hasattr(X, "num_row"):
            raise ValueError(f"Chunks must be plain tables; a {type(X).__name__} cannot be joined.")
        if count_rows(X) == 0:
            continue
        if contents not in (None, contents := (y is None, sample_weight is None)):
            raise ValueError("Either every chunk has y, or none; likewise sample_weight.")
        yield read_batch(adapter, X, y, sample_weight)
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
        return _class_positions(adapter.classes, np.asarray(y).ravel(), name)
    values = as_numbers(name, y).astype(float)
    check_finite(name, values)
    if adapter.link == "log" and (values < 0).any():
        raise ValueError(f"{name} has negative values, which a log-link model cannot predict.")
    return values if several else values.ravel()


def _class_positions(classes: Array, labels: Array, name: str) -> Array:
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    known = {label: position for position, label in enumerate(classes.tolist())}
    if unseen := [label for label in distinct.tolist() if label not in known]:
        raise ValueError(
            f"{name} has labels that the model has not seen: {unseen[:5]}. "
            f"Its classes are {classes.tolist()[:20]}."
        )
    return np.asarray(np.array([known[label] for label in distinct.tolist()])[codes])
