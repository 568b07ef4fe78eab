"""The door for the fitting rows: a table or a stream of chunks is read once, and sampled."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.inputs.rows import RowSample, is_chunked, spread
from weightkit.judging.batch import Batch, read_batch, read_chunks


@dataclass(frozen=True)
class Sample:
    """A uniform sample of the ``n_rows`` fitting rows, in their order."""

    adapter: Adapter
    batch: Batch
    n_rows: int
    # All of X and the sample's positions in it. None for a stream that was not kept whole.
    source: tuple[Any, Array] | None

    @cached_property
    def row_weight(self) -> Array:
        """The rows' weights, with a mean of 1 over the rows that count."""
        weight = self.batch.weight
        if weight is None:
            return np.ones(len(self.batch))
        if not weight.any():
            sampled = len(weight) < self.n_rows
            rows = "sampled row; raise max_rows" if sampled else "row"
            raise ValueError(f"sample_weight is zero for every {rows}.")
        return np.asarray(weight / weight[weight > 0].mean())

    @cached_property
    def trained_on(self) -> bool:
        """Whether the adapter recognises the rows as the model's training rows."""
        return self.seen_rows(1) is not None

    def seen_rows(self, count: int) -> tuple[Array, Array] | None:
        """Up to ``count`` rows of the sample, and which members were trained on each, if known."""
        if self.source is None:
            return None
        X, positions = self.source
        rows = spread(len(positions), count)
        seen = self.adapter.seen_rows(X, positions[rows])
        return None if seen is None else (rows, np.asarray(seen, dtype=bool))

    def counted_rows(self, count: int) -> Batch:
        """Up to ``count`` rows of the sample that have weight."""
        counted = np.flatnonzero(self.row_weight)
        return self.batch.take(counted[spread(len(counted), count)])


class RowStream:
    """The fitting rows, for a caller that needs to see them all as they pass.

    Look at :attr:`first`, run through :meth:`batches` once, and then take the :meth:`sample`.
    """

    def __init__(self, adapter: Adapter, X: Any, y: Any, sample_weight: Any) -> None:
        self._adapter, self.chunked = adapter, is_chunked(X)
        if self.chunked and (y is not None or sample_weight is not None):
            raise ValueError("With chunks, y and sample_weight go inside each chunk.")
        self._rest = read_chunks(adapter, X) if self.chunked else iter(())
        self.first = next(self._rest) if self.chunked else read_batch(adapter, X, y, sample_weight)
        self._n_rows = 0

    def batches(self, max_rows: int, rng: np.random.Generator) -> Iterator[Batch]:
        # One sampler serves both forms of input, so that chunks give the same sample as a table.
        self._sampler = RowSample(max_rows, rng)
        for batch in chain([self.first], self._rest):
            self._n_rows += len(batch)
            if self.chunked:
                self._sampler.add(batch.X, batch.y, batch.weight)
                # A copy: joblib reads ahead, and the reader may reuse its buffer.
                yield batch.take(np.arange(len(batch)))
            else:
                self._sampler.add(np.arange(len(batch)))
                yield batch

    def sample(self) -> Sample:
        if self.chunked:
            batch = Batch(*self._sampler.tables())
            source = (batch.X, np.arange(len(batch))) if len(batch) == self._n_rows else None
            return Sample(self._adapter, batch, self._n_rows, source)
        (positions,) = self._sampler.tables()
        batch = self.first if len(positions) == self._n_rows else self.first.take(positions)
        return Sample(self._adapter, batch, self._n_rows, (self.first.X, positions))


def read_sample(
    adapter: Adapter, X: Any, y: Any, sample_weight: Any, max_rows: int, rng: np.random.Generator
) -> Sample:
    """At most ``max_rows`` rows of a table, or of an iterable of chunks."""
    stream = RowStream(adapter, X, y, sample_weight)
    for _ in stream.batches(max_rows, rng):
        pass
    return stream.sample()
