"""The candidate of ``compress``: new trees, which the adapter writes as a native model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from weightkit._types import Array
from weightkit.adapters.splits import SplitTree
from weightkit.compression.path import Path, Point
from weightkit.compression.preparing import Reader
from weightkit.compression.teacher import by_row, dense
from weightkit.judging.batch import Batch
from weightkit.judging.candidate import Size
from weightkit.judging.selfcheck import check_agreement
from weightkit.trees.probes import count_probes, edge_rows
from weightkit.trees.routing import sum_of_trees


@dataclass(frozen=True, eq=False)
class Student:
    reader: Reader
    path: Path
    point: Point

    @cached_property
    def size(self) -> Size:
        trees = self.point.trees
        return Size(len(trees) // len(self.point.form.blank_round()), sum(map(len, trees)))

    def raw(self, batch: Batch) -> Array:
        raw = self.point.form.raw(self.point.trees, batch.read(self.reader.bins))
        return by_row(self.reader.coding.decode(raw))

    def build(self) -> Any:
        return self.reader.teacher.adapter.write_trees(*self._written)

    def check_edges(self, model: Any, features: Any) -> None:
        """Hold ``model`` to the trees beside thresholds, and on missing and unseen values."""
        adapter, (trees, intercept) = self.reader.teacher.adapter, self._written
        stored = self.reader.coding.tree_format
        real = dense(features[: count_probes(features.shape[1])])
        probes = edge_rows(trees, real, stored, np.random.default_rng(0))
        expected = by_row(sum_of_trees(trees, probes, adapter.n_outputs)) + intercept
        complaint = "the new model splits rows otherwise than the trees that it was given"
        check_agreement(adapter, expected, adapter.raw_predictions(model, probes), complaint)

    @cached_property
    def _written(self) -> tuple[list[SplitTree], float | Array]:
        return self.reader.coding.split_trees(self.point.trees, self.path.lessons.real.bins)
