"""Giving a table that was read from a file the categories of an XGBoost model."""

from typing import Any


def encode_categories(table: Any, learner: Any) -> Any:
    return table
