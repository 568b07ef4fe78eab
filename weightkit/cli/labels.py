"""Matching the labels in a file to the values that a model knows."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from weightkit._types import Array
from weightkit.files.names import NameIndex, listing
from weightkit.files.numbers import TRUTHS, parse_number
from weightkit.files.table import Table


class Vocabulary:
    """A model's classes or categories, to be found by their spelling or else by their value."""

    def __init__(self, known: Sequence[Any]) -> None:
        self.spellings = [str(value) for value in known]
        self._by_spelling = NameIndex(self.spellings)
        self._by_value: dict[float | None, list[int]] = {}
        for position, spelling in enumerate(self.spellings):
            self._by_value.setdefault(_value(spelling), []).append(position)
        self._by_value.pop(None, None)

    def position(self, text: str) -> int | None:
        """Which known value ``text`` means; None for none, or for several."""
        found = self._by_spelling.find(text) or self._by_value.get(_value(text), [])
        return found[0] if len(found) == 1 else None


def read_labels(table: Table, column: str, classes: Array, names: Sequence[str] | None) -> Any:
    """Each row's class, as its position in ``classes``; NaN where the label is missing.

    ``names`` are the file's labels for the classes, if they differ from the model's.
    """
    if names is not None and (len(names) != len(classes) or len(set(names)) != len(names)):
        raise ValueError(
            f"--classes must give {len(classes)} different labels, for the model's classes "
            f"{listing(classes)} in that order."
        )
    vocabulary = Vocabulary(classes.tolist() if names is None else names)
    labels = table.text(column, keep=vocabulary.spellings)
    positions = {label: vocabulary.position(label) for label in labels.dropna().unique()}
    for label, position in positions.items():
        if position is None:
            owner = "the model's classes" if names is None else "--classes"
            why = f"is not among {owner} ({listing(vocabulary.spellings)})."
            if names is None:
                why += " Give the file's label for each, in that order, with --classes."
            raise table.error(column, label, why)
    return pd.Series(np.array(labels.map(positions), dtype=float), name=column)


def warn_if_misordered(names: Sequence[str], given: Array, chances: Array) -> None:
    """Warn if another order of ``--classes`` clearly fits the model's predictions better.

    ``given`` holds each row's position in ``names``, and ``chances`` its class probabilities.
    """
    counts = np.zeros((len(names), len(names)))
    np.add.at(counts, (chances.argmax(axis=1), given), 1)
    predicted, order = linear_sum_assignment(counts, maximize=True)
    now, best = counts.trace(), counts[predicted, order].sum()
    if best - now > 3 * np.sqrt(best + now):  # three standard errors, as in a sign test
        warnings.warn(
            f"--classes may be in the wrong order. The model gets {now / len(given):.0%} of the "
            f"labels right, but {best / len(given):.0%} with --classes "
            f"{','.join(names[at] for at in order)}.",
            stacklevel=2,
        )


def _value(text: str) -> float | None:
    readings = (TRUTHS.get(text.casefold()), parse_number(text, "."), parse_number(text, ","))
    return next((float(value) for value in readings if value is not None), None)
