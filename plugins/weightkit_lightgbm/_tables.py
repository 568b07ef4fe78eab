"""Giving a table that was read from a file the categories of a LightGBM model."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from weightkit.adapters.categories import as_categories, share_known
from weightkit_lightgbm._text import ModelText


def read_categories(
    text: ModelText, stored: Sequence[list[Any]] | None
) -> dict[int, list[Any] | None]:
    """The columns that were pandas categoricals, as far as the model alone tells them.

    ``stored`` has the categories of each, in the order of the columns, but not which they are.
    Where that leaves doubt, a declared column has None, and its values settle the matter later.
    Otherwise a column of bare codes is numbers like any others, and is left out.
    """
    stored, declared = stored or [], _declared(text)
    varied = {at for at, seen in enumerate(text.ranges) if seen != "none"}
    # A column that was constant has no range, so it is considered last.
    for columns in (sorted(declared | varied), range(text.n_features)):
        fitting = [
            [at for at in columns if _could_hold(text.ranges[at], len(known))] for known in stored
        ]
        if len(leftmost := _first_in_order(fitting)) == len(stored):
            # Every way to place the lists in order lies between the leftmost and the rightmost.
            mirrored = _first_in_order([[-at for at in reversed(row)] for row in reversed(fitting)])
            places = zip(leftmost, reversed(mirrored), stored, strict=True)
            found = {left: known for left, right, known in places if left == -right}
            in_doubt = sorted(declared) if len(found) < len(stored) else []
            return {**dict.fromkeys(in_doubt), **found}
    return {}


def _first_in_order(choices: Sequence[list[int]]) -> list[int]:
    """The least of each ascending list that is past the one before, for as long as there is one."""
    taken: list[int] = []
    for row in choices:
        if not (later := [at for at in row if not taken or at > taken[-1]]):
            break
        taken.append(later[0])
    return taken


def _could_hold(seen: str, n_categories: int) -> bool:
    """Whether the codes of that many categories can have the range ``seen``."""
    if seen[0] == "[":  # as for an ordered categorical
        return seen == f"[0:{n_categories - 1}]"
    return seen == "none" or max(map(int, seen.split(":"))) < n_categories


def _declared(text: ModelText) -> set[int]:
    """These may include plain integers, and leave out ordered categoricals."""
    named = text.parameter("categorical_feature").split(",")
    return {int(index) for index in named if index.isdigit()} | set(text.categorical)


def _maybe_ordinal(text: ModelText, stored: Sequence[list[Any]]) -> set[int]:
    """The columns whose range is that of the codes of an ordered categorical, or is unknown."""
    sizes = {f"[0:{len(categories) - 1}]" for categories in stored} | {"none"}
    return {index for index, seen in enumerate(text.ranges) if seen in sizes}


def encode_categories(table: Any, text: ModelText, stored: Sequence[list[Any]] | None) -> Any:
    """``stored`` has the categories of each pandas categorical, but not which column it is."""
    words = {index for index, dtype in enumerate(table.dtypes) if not is_numeric_dtype(dtype)}
    if not stored:
        if words:
            raise ValueError(
                f"Column {table.columns[min(words)]!r} holds text, but this LightGBM model was "
                "trained on numbers and stores no categories. Encode it as it was for training."
            )
        return table
    table = table.copy()
    # Text that is mostly numbers, in a declared column, may be bare codes.
    maybe_codes = {at for at in words & _declared(text) if _is_mostly_numbers(table.iloc[:, at])}
    located = _locate(table, text, stored, words - maybe_codes)
    for index, categories in zip(located, stored, strict=True):
        table.isetitem(index, as_categories(table.iloc[:, index], categories))
    for index in maybe_codes - set(located):
        table.isetitem(index, _as_codes(table.iloc[:, index]))
    return table


def _is_mostly_numbers(column: Any) -> bool:
    return bool(2 * pd.to_numeric(column, errors="coerce").count() >= column.count())


def _as_codes(column: Any) -> Any:
    codes = pd.to_numeric(column, errors="coerce")
    if words := column[codes.isna()].dropna().unique().tolist():
        warnings.warn(
            f"Column {column.name!r} holds codes, so text such as {words[:3]} counts as missing.",
            stacklevel=2,
        )
    return codes


def _locate(table: Any, text: ModelText, stored: Sequence[list[Any]], words: set[int]) -> list[int]:
    """The columns that were pandas categoricals."""
    declared, ordinal = _declared(text), _maybe_ordinal(text, stored)

    def matching(columns: set[int], least: float) -> set[int]:
        return {
            index
            for index in columns
            if any(share_known(table.iloc[:, index], known) >= least for known in stored)
        }

    def guesses() -> Iterator[set[int]]:
        # One at a time: matching every column to every list is slow, and seldom needed.
        yield from (set(), declared)
        yield matching(declared, 1)
        yield matching(declared | ordinal, 1)

    for numeric in guesses():
        columns = sorted(words | numeric)
        if len(columns) == len(stored) and all(
            index in words or share_known(table.iloc[:, index], known) > 0.5
            for index, known in zip(columns, stored, strict=True)
        ):
            return columns
    raise ValueError(
        f"This LightGBM model stores categories for {len(stored)} columns, but not their names, "
        f"and the table's values do not single them out (text columns: "
        f"{[table.columns[index] for index in sorted(words)]}). Prune it from Python, with the "
        "DataFrame's categorical columns set as they were for training."
    )
