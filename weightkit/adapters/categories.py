"""Matching a column that was read from a file to the categories of a model.

A file keeps no types, so the category ``"7"`` may come back as the number 7.0, and the reverse.
"""

import re
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

__all__ = ["as_categories", "share_known"]

_UNSEEN = "Column {!r} holds categories that the model never saw"


def as_categories(column: Any, categories: Iterable[Any]) -> Any:
    """The Series ``column`` as a categorical with exactly ``categories``, in their order.

    A value that the model never saw becomes missing, with a warning. If it saw none of them, the
    column is taken to be the wrong one and ``ValueError`` is raised.

    Examples
    --------
    >>> as_categories(pd.Series([7.0, None, 10.0]), ["10", "7"]).cat.codes.tolist()
    [1, -1, 0]
    """
    known = pd.Index(categories)
    codes = _codes(column, known)
    unseen = column[(codes < 0) & column.notna()].drop_duplicates().tolist()
    if unseen and (codes < 0).all():
        raise ValueError(
            f"Column {column.name!r} holds values such as {unseen[:3]}, but the model's "
            f"categories for it are others, such as {known[:3].tolist()}."
        )
    if unseen:
        warnings.warn(
            f"{_UNSEEN.format(column.name)}, such as {unseen[:3]}; they count as missing.",
            stacklevel=2,
        )
    return pd.Series(pd.Categorical.from_codes(codes, known), column.index, name=column.name)


@contextmanager
def ignore_unseen(names: Iterable[Hashable]) -> Iterator[None]:
    """Keep :func:`as_categories` quiet about these columns, for a caller that has warned itself."""
    with warnings.catch_warnings():
        for name in names:
            warnings.filterwarnings("ignore", re.escape(_UNSEEN.format(name)))
        yield


def share_known(column: Any, categories: Iterable[Any]) -> float:
    """The share of the values in ``column`` that are among ``categories``; 1 if it has none."""
    present = column.dropna()
    return float(np.mean(_codes(present, pd.Index(categories)) >= 0)) if len(present) else 1.0


def _codes(column: Any, known: Any) -> Any:
    exact = {category: code for code, category in enumerate(known) if isinstance(category, str)}
    meanings = [_meaning(category) for category in known]
    loose = {meaning: code for code, meaning in enumerate(meanings)}
    counts = Counter(meanings)
    positions, values = pd.factorize(column)
    codes = []
    for value in values:
        if value not in exact and counts[_meaning(value)] > 1:
            raise ValueError(
                f"{value!r} in column {column.name!r} could be any of several of the model's "
                "categories, which differ only in how they are written."
            )
        codes.append(exact.get(value, loose.get(_meaning(value), -1)))
    # A missing value has position -1, and so takes the last code.
    return np.array([*codes, -1])[positions]


def _meaning(value: Any) -> Hashable:
    """What is left of a value once its type and spelling are forgotten."""
    text = str(value).strip()
    if text.lower() in ("true", "false"):
        return int(text.lower() == "true")
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
