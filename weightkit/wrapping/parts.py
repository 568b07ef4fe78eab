"""The ensembles inside a wrapper, at any depth, each with the rows as it sees them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from weightkit._checks import check_same_rows
from weightkit.adapters.base import Adapter
from weightkit.adapters.wrappers import WrapperAdapter
from weightkit.inputs.rows import RowSample, as_table, count_rows, is_chunked, unpack_chunk
from weightkit.judging.batch import Batch, read_batch


class Rows(NamedTuple):
    """Rows as a user gives them, with the labels not yet read."""

    X: Any
    y: Any = None
    weight: Any = None

    def for_part(self, wrapper: WrapperAdapter, index: int) -> "Rows":
        y = None if self.y is None else wrapper.part_labels(index, self.y)
        return Rows(wrapper.part_input(index, self.X), y, self.weight)

    def scored_by(self, wrapper: WrapperAdapter, name: str = "X") -> Batch:
        if self.y is None or np.ndim(self.y) == 0:
            return read_batch(wrapper, *self, name=name)
        check_same_rows(name, count_rows(self.X), "y", count_rows(self.y))
        return read_batch(wrapper, self.X, wrapper.scored_labels(self.y), self.weight, name=name)


@dataclass(frozen=True)
class Part:
    """An ensemble. It is ``spare`` if it lies in a redundant wrapper, and not in the first part."""

    adapter: Adapter
    fitting: Rows
    validation: Rows | None
    spare: bool = False


def parts_of(part: Part) -> Iterator[Part]:
    """Depth first, which is the order of the wrapper's members."""
    wrapper = part.adapter
    if not isinstance(wrapper, WrapperAdapter):
        yield part
        return
    for index, inner in enumerate(wrapper.inner):
        fitting = part.fitting.for_part(wrapper, index)
        validation = None if part.validation is None else part.validation.for_part(wrapper, index)
        spare = part.spare or (wrapper.redundant and index > 0)
        yield from parts_of(Part(inner, fitting, validation, spare))


def read_rows(X: Any, y: Any, weight: Any, max_rows: int, rng: np.random.Generator) -> Rows:
    """A table as it is. Chunks can be read only once, and not by each part, so they are sampled."""
    if not is_chunked(X):
        return Rows(as_table(X), as_table(y), weight)
    if y is not None or weight is not None:
        raise ValueError("With chunks, y and sample_weight go inside each chunk.")
    sample, contents = RowSample(max_rows, rng), set()
    for chunk in X:
        table, *columns = (as_table(column) for column in unpack_chunk(chunk))
        for name, column in zip(("y", "sample_weight"), columns, strict=True):
            if column is not None:
                check_same_rows("X", count_rows(table), name, count_rows(column))
        if count_rows(table):
            contents.add(tuple(column is None for column in columns))
            if len(contents) > 1:
                raise ValueError("Either every chunk has y, or none; likewise sample_weight.")
            sample.add(table, *columns)
    if not contents:
        raise ValueError("The chunks hold no rows. A generator can be read only once.")
    return Rows(*sample.tables())
