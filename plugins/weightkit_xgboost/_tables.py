"""Giving a table that was read from a file the categories of an XGBoost model."""

from itertools import pairwise
from typing import Any

import numpy as np
from pandas.api.types import is_numeric_dtype

from weightkit.adapters.categories import as_categories
from weightkit_xgboost._document import Json, tree_section


def encode_categories(table: Any, learner: Json) -> Any:
    stored = tree_section(learner)["model"].get("cats", {}).get("enc", [])
    types = learner.get("feature_types") or ["float"] * table.shape[1]
    names = learner.get("feature_names")
    table = table.copy()
    for index, (name, kind) in enumerate(zip(table.columns, types, strict=True)):
        column = table.iloc[:, index]
        if kind == "c" and stored:
            table.isetitem(index, as_categories(column, _decode(stored[index], name)))
        elif kind == "c" and (names or not is_numeric_dtype(column)):
            # Only a model trained on a bare array is known to have taken its values as codes.
            raise ValueError(
                f"Column {name!r} is categorical, but this model does not store its categories, "
                "as XGBoost does from 3.1 on. Prune it from Python, with the DataFrame's "
                "categories set as they were for training."
            )
        elif not is_numeric_dtype(column):
            raise ValueError(f"Column {name!r} holds text, but the model takes numbers there.")
    return table.set_axis(list(names), axis=1) if names else table.to_numpy(float, na_value=np.nan)


def _decode(encoding: Json, name: Any) -> Any:
    values = np.asarray(encoding["values"])
    if "offsets" not in encoding:
        return values.astype(values.dtype.newbyteorder("="))
    text = values.astype(np.uint8).tobytes()
    # XGBoost 3.1 and 3.2 measure these strings in characters but store them in bytes.
    if not text.isascii():
        raise ValueError(
            f"XGBoost does not store the non-ASCII categories of column {name!r} intact. Prune "
            "the model from Python, with the DataFrame's categories set as they were for training."
        )
    return [text[start:stop].decode() for start, stop in pairwise(encoding["offsets"])]
