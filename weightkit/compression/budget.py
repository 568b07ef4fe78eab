"""Limits on a model's size, in nodes and in bytes."""

import pickle
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from weightkit._checks import check_count
from weightkit.adapters.base import Adapter
from weightkit.judging.candidate import Candidate
from weightkit.judging.drift import Change
from weightkit.judging.summary import Summary


@dataclass(frozen=True)
class SizeBudget:
    """``measure`` gives a native model's bytes in the format ``bytes_format``."""

    max_nodes: int | None
    max_bytes: int | None
    measure: Callable[[Any], int | None]
    bytes_format: str

    def __post_init__(self) -> None:
        for name, value in (("max_nodes", self.max_nodes), ("max_bytes", self.max_bytes)):
            if value is not None:
                check_count(name, value)

    @property
    def is_set(self) -> bool:
        return self.max_nodes is not None or self.max_bytes is not None

    def bytes_of(self, model: Any) -> int:
        if (size := self.measure(model)) is None:
            raise ValueError(f"max_bytes needs a model that can be saved as {self.bytes_format}.")
        return size

    def spare_nodes(self, candidate: Candidate, node_bytes: float) -> float:
        """About how many more nodes would fit; below zero if the candidate is too large."""
        spare = np.inf if self.max_nodes is None else self.max_nodes - candidate.size.nodes
        if self.max_bytes is None:
            return spare
        return min(spare, (self.max_bytes - self.bytes_of(candidate.build())) / node_bytes)

    def check_allows(self, smallest: Candidate) -> None:
        """Raise an error that gives the minimum, unless the ``smallest`` model fits."""
        if self.max_nodes is not None and self.max_nodes < smallest.size.nodes:
            raise ValueError(
                f"max_nodes={self.max_nodes} is too few: the smallest model of this kind has "
                f"{smallest.size.nodes} nodes."
            )
        if self.max_bytes is not None and self.max_bytes < (
            least := self.bytes_of(smallest.build())
        ):
            raise ValueError(
                f"max_bytes={self.max_bytes} is too few: the smallest model of this kind takes "
                f"{least} bytes as {self.bytes_format}."
            )

    def restate(self, summary: Summary, original: Any, model: Any) -> Summary:
        """The summary, with its bytes in this budget's format."""
        sizes = Change(self.measure(original), self.measure(model))
        return replace(summary, bytes=sizes, bytes_format=self.bytes_format)


def read_budget(
    adapter: Adapter, max_nodes: int | None, max_bytes: int | None, file_format: Any
) -> SizeBudget:
    if file_format is None:
        return SizeBudget(max_nodes, max_bytes, adapter.saved_size, adapter.saved_format)
    if isinstance(file_format, str):
        suffix = file_format.removeprefix(".")
        return SizeBudget(max_nodes, max_bytes, partial(_saved_size, adapter, suffix), suffix)
    if not (isinstance(file_format, tuple) and len(file_format) == 2 and callable(file_format[1])):
        raise ValueError(
            "file_format must be a suffix, such as 'json', or a name and a function from a model "
            f"to its bytes; got {file_format!r}."
        )
    name, measure = file_format
    return SizeBudget(max_nodes, max_bytes, partial(_measured_size, measure), str(name))


def _measured_size(measure: Callable[[Any], Any], model: Any) -> int:
    size = measure(model)
    if isinstance(size, bytes | bytearray):
        return len(size)
    return check_count("The size that file_format's function returns", size)


def _saved_size(adapter: Adapter, file_format: str, model: Any) -> int:
    if file_format == "pickle":
        return len(pickle.dumps(model, protocol=5))
    with tempfile.TemporaryDirectory() as folder:
        adapter.save(model, path := Path(folder, f"model.{file_format}"), file_format)
        return path.stat().st_size
