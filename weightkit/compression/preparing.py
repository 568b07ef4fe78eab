"""From the user's rows to what the search learns from, and the rows that are held out from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.compression.coding import Coding
from weightkit.compression.lessons import (
    LEAST_SYNTHETIC,
    MOST_SYNTHETIC,
    Lessons,
    Rows,
    SyntheticRows,
)
from weightkit.compression.teacher import Teacher
from weightkit.compression.threads import Threads
from weightkit.inputs.synthetic import mix_rows
from weightkit.judging.batch import Batch
from weightkit.pruning.guarantees import Guarantees
from weightkit.trees.binning import Binning
from weightkit.trees.losses import loss_for

_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.2, 5000
# With fewer rows than this, none can be spared.
_LEAST_TO_SPLIT = 25
_SYNTHETIC_CELLS = 12_000_000
# Neighbours are sought within random groups of this size. That takes linear time, and in a large
# table it mixes rows that lie further apart, which teaches more.
_GROUP_ROWS = 1000
# The chance that a value comes from any row at all, which shows the model's output further afield.
_STRAY_SHARE = 0.1


def can_steer(validation: Batch, batch: Batch) -> bool:
    """A handful of validation rows would choose at random, where ``batch`` could spare more."""
    n_counted = np.count_nonzero(_weights(validation))
    return bool(n_counted >= min(_LEAST_TO_SPLIT, int(_HELD_OUT_SHARE * len(batch))))


def hold_out(batch: Batch, rng: np.random.Generator) -> tuple[Batch, Batch | None]:
    """The rows to learn from, and rows to decide on, spread evenly over the labels."""
    if len(batch) < _LEAST_TO_SPLIT:
        return batch, None
    order = rng.permutation(len(batch))
    if batch.y is not None:
        order = order[np.argsort(batch.y.reshape(len(batch), -1)[order, 0], kind="stable")]
    count = min(int(_HELD_OUT_SHARE * len(batch)), _MOST_HELD_OUT)
    held = np.zeros(len(batch), bool)
    held[order[((np.arange(count) + 0.5) * len(batch) / count).astype(int)]] = True
    return batch.take(np.flatnonzero(~held)), batch.take(np.flatnonzero(held))


@dataclass(frozen=True, eq=False)
class Reader:
    """Turns the user's rows into the search's."""

    teacher: Teacher
    coding: Coding

    def bins(self, X: Any) -> Array:
        features = self.teacher.adapter.split_features(X)
        return self.coding.binning.transform(self.teacher.searched(features))

    def rows(self, batch: Batch) -> Rows:
        adapter, labels = self.teacher.adapter, None
        if batch.y is not None:
            labels = self.coding.encode(batch.expected_means(adapter, adapter.n_outputs))
        raw = self.coding.encode(self.teacher.on_batch(batch))
        return Rows(batch.read(self.bins), _weights(batch), raw, labels)


def prepare(
    teacher: Teacher,
    batch: Batch,
    *,
    with_synthetic: bool,
    threads: Threads,
    rng: np.random.Generator,
) -> tuple[Reader, Lessons]:
    features = teacher.adapter.split_features(batch.X)
    real = teacher.searched(features)
    mixed = _mix(real, rng) if with_synthetic else None
    binned = real if mixed is None else np.vstack([real, mixed[0][:LEAST_SYNTHETIC]])
    reader = Reader(teacher, _coding(teacher, batch, binned))
    coding = reader.coding
    batch.remember(coding.binning.transform(real), reader.bins)
    rows = reader.rows(batch)
    if mixed is None:
        return reader, Lessons(coding, rows, None, threads)
    searched, parents = mixed

    def label(part: slice) -> Rows:
        raw = coding.encode(teacher.label(features, parents[part], searched[part]))
        return Rows(coding.binning.transform(searched[part]), rows.weight[parents[part]], raw)

    return reader, Lessons(coding, rows, SyntheticRows(label, len(parents)), threads)


def _weights(batch: Batch) -> Array:
    return np.ones(len(batch)) if batch.weight is None else batch.weight


def _categorical(teacher: Teacher) -> Array:
    assert teacher.adapter.tree_format is not None
    return np.isin(teacher.columns, list(teacher.adapter.tree_format.categorical))


def _mix(real: Array, rng: np.random.Generator) -> tuple[Array, Array] | None:
    """Synthetic rows in random order, and the real row that each began as."""
    count = min(MOST_SYNTHETIC, _SYNTHETIC_CELLS // real.shape[1])
    sources = rng.permutation(len(real))[: count // 2]
    groups = np.array_split(sources, max(round(len(sources) / _GROUP_ROWS), 1))
    parents = [np.resize(np.arange(len(group)), count // len(groups)) for group in groups]
    parts = [mix_rows(real[group], each, rng) for group, each in zip(groups, parents, strict=True)]
    if parts[0] is None:
        return None
    origins = np.concatenate([group[each] for group, each in zip(groups, parents, strict=True)])
    order = rng.permutation(len(origins))
    mixed = np.vstack(parts)[order]  # type: ignore[arg-type]
    rows, columns = np.nonzero(rng.random(mixed.shape, np.float32) < _STRAY_SHARE)
    mixed[rows, columns] = real[rng.integers(len(real), size=len(rows)), columns]
    return mixed, origins[order]


def _coding(teacher: Teacher, batch: Batch, features: Array) -> Coding:
    adapter, columns = teacher.adapter, teacher.columns
    assert adapter.tree_format is not None
    categorical = np.flatnonzero(_categorical(teacher)).tolist()
    binning = Binning.fit(features, teacher.thresholds(), categorical)
    found = adapter.monotone if adapter.simplex_only else Guarantees(adapter).directions
    directions = np.zeros(columns[-1] + 1, np.int64)
    if found is not None:
        directions[: len(found)] = found[: len(directions)]
    loss, raw = loss_for(adapter), teacher.on_batch(batch)
    centre = loss.link(np.average(loss.mean(raw), axis=1, weights=batch.weight))
    unit = np.ones(len(raw))
    if loss.quadratic and not adapter.simplex_only:
        # Outputs in different units then count alike.
        spread = raw.std(axis=1)
        unit = np.where(spread > 1e-12 * np.abs(centre), spread, 1)
    return Coding(
        adapter.tree_format,
        columns,
        binning,
        directions[columns],
        teacher.groups(),
        loss,
        centre,
        unit,
        adapter.simplex_only,
    )
