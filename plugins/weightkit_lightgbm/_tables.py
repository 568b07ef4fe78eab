"""Giving a table that was read from a file the categories of a LightGBM model."""

from collections.abc import Sequence
from typing import Any

from pandas.api.types import is_numeric_dtype

from weightkit.adapters.categories import as_categories, share_known
from weightkit_lightgbm._text import ModelText


def read_categories(text: ModelText, stored: Sequence[list[Any]] | None) -> dict[int, Any]:
    """The categorical columns, with the values of those that are known to be pandas categoricals.

    ``stored`` has the categories of each pandas categorical, but not which column it is.
    """
    declared = _declared(text)
    for columns in (declared, declared | _maybe_ordinal(text, stored or [])):
        if stored and len(columns) == len(stored):
            return dict(zip(sorted(columns), stored, strict=True))
    return dict.fromkeys(sorted(declared))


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
    for index, categories in zip(_locate(table, text, stored, words), stored, strict=True):
        table.isetitem(index, as_categories(table.iloc[:, index], categories))
    return table


def _locate(table: Any, text: ModelText, stored: Sequence[list[Any]], words: set[int]) -> list[int]:
    """The columns that were pandas categoricals."""
    declared, ordinal = _declared(text), _maybe_ordinal(text, stored)

    def matching(columns: set[int], least: float) -> set[int]:
        return {
            index
            for index in columns
            if any(share_known(table.iloc[:, index], known) >= least for known in stored)
        }

    for numeric in (set(), declared, matching(declared, 1), matching(declared | ordinal, 1)):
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
