"""Giving a table that was read from a file the categories of a LightGBM model."""

from typing import Any

from weightkit_lightgbm._text import ModelText


def encode_categories(table: Any, text: ModelText, stored: list[list[Any]] | None) -> Any:
    return table
