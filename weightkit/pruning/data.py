"""Everything that pruning learns from the rows: moments of all of them, and a sample."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.inputs.rows import RowSample, is_chunked
from weightkit.judging.batch import Batch, read_batch, read_chunks
from weightkit.judging.selfcheck import SelfCheck
from weightkit.pruning.members import MemberTable
from weightkit.pruning.reduction import reduce_rows

# The most that the sample's member table may take, whatever ``max_rows`` is left to default to.
_TABLE_BYTES = 300_000_000
_DEFAULT_MAX_ROWS = 50_000


class FittingData:
    """Reads the rows once. ``moments`` covers them all; ``sample`` is at most ``max_rows``."""

    def __init__(
        self,
        adapter: Adapter,
        X: Any,
        y: Any,
        sample_weight: Any,
        *,
        max_rows: int | None,
        n_jobs: int | None,
        rng: np.random.Generator,
    ) -> None:
        self.adapter = adapter
        chunked = is_chunked(X)
        if chunked and (y is not None or sample_weight is not None):
            raise ValueError("With chunks, y and sample_weight go inside each chunk.")
        chunks = read_chunks(adapter, X) if chunked else iter(())
        first = next(chunks) if chunked else read_batch(adapter, X, y, sample_weight)
        self.check = SelfCheck(adapter, first.X)
        self.n_outputs = self.check.n_outputs
        self.has_labels = first.y is not None
        size = max_rows or min(_DEFAULT_MAX_ROWS, max(_TABLE_BYTES // self.check.row_bytes, 1000))

        # One sampler serves both forms of input, so that chunks give the same sample as a table.
        sampler = RowSample(size, rng)
        keep = not chunked and len(first) <= size
        batches = _sampled(chain([first], chunks), sampler) if chunked else [first]
        self.moments, self._table = reduce_rows(
            adapter, batches, self.n_outputs, keep=keep, n_jobs=n_jobs
        )
        if not self.moments.weight.any():
            raise ValueError("sample_weight is zero for every row.")
        self.n_rows = self.moments.n_rows
        self._source: tuple[Any, Array] | None
        if chunked:
            self.sample = Batch(*sampler.tables())
            complete = len(self.sample) == self.n_rows
            self._source = (self.sample.X, np.arange(self.n_rows)) if complete else None
        else:
            sampler.add(np.arange(self.n_rows))
            self._source = (first.X, sampler.tables()[0])
            self.sample = first if keep else first.take(self._source[1])

    @property
    def table(self) -> MemberTable:
        """The members on the sample."""
        if self._table is None:
            self._table = MemberTable.of(self.adapter, self.sample.X)
        return self._table

    @cached_property
    def members_agree(self) -> bool:
        """Whether a mean's members say the same on every row, as unbagged deep trees do."""
        moments, count = self.moments, self.adapter.n_members
        if self.adapter.kind == "sum" or count == 1:
            return False
        errors = moments.scatter[:-1, :-1]
        disagreement = errors.trace() / count - errors.mean()
        disagreement += moments.weight @ moments.mean[:, :-1].var(axis=1)
        return bool(disagreement <= 1e-12 * (moments.scatter[-1, -1] + errors.trace() / count))

    @cached_property
    def row_weight(self) -> Array:
        """The sample's weights, with a mean of 1 over the rows that count."""
        weight = self.sample.weight
        if weight is None:
            return np.ones(len(self.sample))
        if not weight.any():
            raise ValueError("sample_weight is zero for every sampled row; raise max_rows.")
        return np.asarray(weight / weight[weight > 0].mean())

    @cached_property
    def trained_on(self) -> bool:
        """Whether the adapter recognises the rows as the model's training rows."""
        return self.seen_rows(1) is not None

    def seen_rows(self, count: int) -> tuple[Array, Array] | None:
        """Up to ``count`` rows of the sample, and which members were trained on each, if known."""
        if self._source is None:
            return None
        X, positions = self._source
        rows = spread(len(positions), count)
        seen = self.adapter.seen_rows(X, positions[rows])
        return None if seen is None else (rows, np.asarray(seen, dtype=bool))

    def head(self, count: int) -> tuple[Batch, MemberTable]:
        """Up to ``count`` rows spread over the sample, without asking the model about the rest."""
        return self.part(spread(len(self.sample), count))

    def report_rows(self, count: int) -> tuple[Batch, MemberTable]:
        """Up to ``count`` rows of the sample that have weight."""
        counted = np.flatnonzero(self.row_weight)
        return self.part(counted[spread(len(counted), count)])

    def part(self, rows: Array) -> tuple[Batch, MemberTable]:
        batch, known = self.sample.take(rows), self._table
        return batch, known.take(rows) if known else MemberTable.of(self.adapter, batch.X)


def spread(n_rows: int, count: int) -> Array:
    """At most ``count`` positions in order, picked so that no pattern in the rows matters."""
    if n_rows <= count:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, count, replace=False))


def by_output(raw: Array) -> Array:
    return np.ascontiguousarray(raw.reshape(len(raw), -1).T)


def _sampled(batches: Iterator[Batch], sampler: RowSample) -> Iterator[Batch]:
    for batch in batches:
        sampler.add(batch.X, batch.y, batch.weight)
        # A copy: joblib reads ahead, and the reader may reuse its buffer.
        yield batch.take(np.arange(len(batch)))
