"""Reading and writing LightGBM's model text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Fields: TypeAlias = Mapping[str, str]

_END_OF_TREES = "\nend of trees\n"


@dataclass(frozen=True)
class ModelText:
    """A model as its header's fields, each tree's fields, and the text that follows the trees."""

    header: Fields
    trees: Sequence[Fields]
    footer: str
    n_bytes: int

    @classmethod
    def parse(cls, text: str) -> Self:
        body, end, footer = text.partition(_END_OF_TREES)
        if not end:
            raise ValueError("it stops before the end of its trees")
        header, *trees = re.split(r"\nTree=\d+\n", body)
        return cls(_read_fields(header), list(map(_read_fields, trees)), footer, len(text.encode()))

    @property
    def trees_per_round(self) -> int:
        return int(self.header["num_tree_per_iteration"])

    @property
    def is_average(self) -> bool:
        return "average_output" in self.header

    def parameter(self, name: str) -> str:
        """A training parameter as written; empty if the model does not record it."""
        found = re.search(rf"^\[{name}: (.*)\]$", self.footer, re.MULTILINE)
        return found[1] if found else ""

    def write(self, trees: Sequence[Fields]) -> str:
        """The text of a model like this one that holds ``trees``."""
        # LightGBM aborts the process on wrong tree sizes, and does not need them.
        header = "".join(
            f"{key}\n" if key in ("tree", "average_output") else f"{key}={value}\n"
            for key, value in self.header.items()
            if key != "tree_sizes"
        )
        body = "".join(
            f"\nTree={index}\n" + "".join(f"{key}={value}\n" for key, value in tree.items()) + "\n"
            for index, tree in enumerate(trees)
        )
        rounds = f"[num_iterations: {len(trees) // self.trees_per_round}]"
        footer = re.sub(r"\[num_iterations: \d+\]", rounds, self.footer)
        return header + body + _END_OF_TREES + footer


def _read_fields(block: str) -> Fields:
    lines = (line.partition("=") for line in block.split("\n") if line)
    return {key: value for key, _, value in lines}


def read_numbers(text: str, dtype: type = float) -> Array:
    return np.array(text.split(), dtype=dtype)


def write_numbers(values: Array) -> str:
    return " ".join(map(repr, values.tolist()))


def read_children(tree: Fields) -> Array:
    """Shape ``(2, n_inner)``, with the leaves numbered first and the inner nodes after them."""
    children = read_numbers(f"{tree['left_child']} {tree['right_child']}", int).reshape(2, -1)
    return np.where(children < 0, ~children, children + int(tree["num_leaves"]))


def read_parents(tree: Fields) -> Array:
    n_leaves = int(tree["num_leaves"])
    parents = np.full(2 * n_leaves - 1, -1, dtype=np.int32)
    parents[read_children(tree)] = np.arange(n_leaves, len(parents))
    return parents
