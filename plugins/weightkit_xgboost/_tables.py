"""Giving a table that was read from a file the categories of an XGBoost model."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np
from pandas.api.types import is_numeric_dtype

from weightkit.adapters.categories import as_categories
from weightkit_xgboost._document import Json, tree_section
from weightkit_xgboost._garbled import Recovered, cuts_text_short, recover_categories


class Encodings:
    """A model's categorical columns, and the categories that it stores for them."""

    def __init__(self, learner: Json) -> None:
        self._names = learner.get("feature_names")
        self._stored = tree_section(learner)["model"].get("cats", {}).get("enc", [])
        types = learner.get("feature_types") or []
        self.columns = tuple(index for index, kind in enumerate(types) if kind == "c")
        # What earlier tables have shown of categories that are stored cut short.
        self._recovered: dict[int, Recovered] = {}

    def count(self, column: int) -> int:
        """How many categories are stored for a column; 0 if the model takes bare codes."""
        if not self._stored:
            return 0
        encoding = self._stored[column]
        return (
            max(len(encoding["offsets"]) - 1, 0)
            if "offsets" in encoding
            else len(encoding["values"])
        )

    def known(self, column: int) -> list[Any] | None:
        """A column's categories; None if they are not stored, or not intact."""
        if not self.count(column):
            return None
        encoding = self._stored[column]
        if "offsets" not in encoding:
            return list(encoding["values"].tolist())
        return None if not _text(encoding).isascii() and cuts_text_short() else _words(encoding)

    def encode(self, table: Any) -> Any:
        """``table`` as the model takes it."""
        table = table.copy()
        for index, name in enumerate(table.columns):
            column = table.iloc[:, index]
            if index in self.columns and self.count(index):
                table.isetitem(index, as_categories(column, self._categories(index, column)))
            elif index in self.columns and (self._names or not is_numeric_dtype(column)):
                # Only a model trained on a bare array is known to have taken its values as codes.
                raise ValueError(
                    f"Column {name!r} is categorical, but this model does not store its "
                    "categories, as XGBoost does from 3.1 on. Prune it from Python, with the "
                    "DataFrame's categories set as they were for training."
                )
            elif not is_numeric_dtype(column):
                raise ValueError(f"Column {name!r} holds text, but the model takes numbers there.")
        if self._names:
            return table.set_axis(list(self._names), axis=1)
        return table if self._stored and self.columns else table.to_numpy(float, na_value=np.nan)

    def _categories(self, index: int, column: Any) -> Any:
        encoding = self._stored[index]
        if "offsets" not in encoding:  # XGBoost insists on the type of integer that it stored
            return encoding["values"].astype(encoding["values"].dtype.newbyteorder("="))
        if known := self.known(index):
            return known
        values = {str(value) for value in column.dropna().unique()}
        found = self._recovered.get(index)
        # Text from Arrow or polars is stored whole, and pandas columns then cannot match it.
        if found is None and cuts_text_short() and not values <= set(_words(encoding) or ()):
            found = recover_categories(_text(encoding), np.diff(encoding["offsets"]), values)
        if found is None:
            raise ValueError(
                f"XGBoost 3.1 and 3.2 do not keep the non-ASCII categories of column "
                f"{column.name!r} intact, and the table's values do not restore them. Give a "
                "table that holds every category and no other, or prune the model from Python "
                "with the DataFrame's categories set as they were for training."
            )
        if found.is_order_assumed:
            warnings.warn(
                f"XGBoost stored the non-ASCII categories of column {column.name!r} cut short. "
                "They are taken to be the table's values in sorted order, as pandas makes them. If "
                "training gave them another order, prune the model from Python.",
                stacklevel=2,
            )
        if values >= set(found.categories):
            self._recovered[index] = found
        return found.categories


def _text(encoding: Json) -> bytes:
    return bytes(np.asarray(encoding["values"]).astype(np.uint8))


def _words(encoding: Json) -> list[str] | None:
    text = _text(encoding)
    try:
        return [text[start:stop].decode() for start, stop in pairwise(encoding["offsets"])]
    except UnicodeDecodeError:
        return None
