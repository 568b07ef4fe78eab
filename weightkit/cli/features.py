"""Reading each feature's column as what the model takes there: numbers, categories or text."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.adapters.categories import ignore_unseen
from weightkit.cli.labels import Vocabulary
from weightkit.files.names import listing
from weightkit.files.numbers import MISSING, TRUTHS
from weightkit.files.table import Table
from weightkit.inputs.rows import take_rows

_SAMPLE_ROWS = 1000
_WORDS = MISSING - {""}
_NEVER_SEEN = "\x01never seen"


class FeatureReader:
    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        categories = adapter.categories
        self._known = {at: list(known) for at, known in categories.items() if known is not None}
        self._unrecorded = [at for at, known in categories.items() if known is None]

    @property
    def known_text(self) -> list[str]:
        return [str(value) for known in self._known.values() for value in known]

    def read(self, table: Table, columns: Sequence[str], rows: Array) -> Any:
        """The model's input for the ``rows`` (a mask) of ``columns``, which are in its order."""
        values = []
        for position, column in enumerate(columns):
            if position in self._unrecorded:
                values.append(table.text(column, keep=_WORDS))
            elif position in self._known:
                values.append(_as_known(table, column, self._known[position]))
            else:
                values.append(_as_found(table, column))
        step = rows.sum() // _SAMPLE_ROWS + 1
        for position in self._unrecorded:
            values[position] = self._respelt(table, values, position, np.flatnonzero(rows)[::step])
        if empty := [column.name for column in values if column.isna().all()]:
            warnings.warn(f"{table.path} has no values in {listing(empty)}.", stacklevel=2)
        return self._as_input(table, self._frame(values)[rows].reset_index(drop=True), step)

    def _frame(self, values: list[pd.Series]) -> pd.DataFrame:
        frame = pd.concat(values, axis=1)
        return frame.set_axis(self._adapter.feature_names or frame.columns, axis=1)

    def _respelt(self, table: Table, values: list[pd.Series], at: int, sample: Array) -> pd.Series:
        """Categories that the model does not record, in a spelling that it responds to.

        Training may have read ``007`` as a number, or kept the space after each comma.
        """
        text = values[at]
        spellings = [text, _numbers_or_text(table, str(text.name)), " " + text.dropna()]
        frame = self._frame(values).iloc[sample]
        for spelling in (spelling.reindex(text.index) for spelling in spellings):
            with suppress(ValueError):
                known = self._predict_with(frame, at, spelling.iloc[sample])
                if not np.array_equal(known, self._predict_with(frame, at, _NEVER_SEEN)):
                    return spelling
        return text

    def _predict_with(self, frame: pd.DataFrame, at: int, column: Any) -> Array:
        trial = frame.copy()
        trial.isetitem(at, column)
        with warnings.catch_warnings(action="ignore"):
            return self._adapter.predict(self._adapter.model, self._adapter.table_to_input(trial))

    def _as_input(self, table: Table, frame: pd.DataFrame, step: int) -> Any:
        """Fail here, where the file can be named, and not deep inside the pruning."""
        try:
            # Unseen values in these columns have been reported already, with their lines.
            with ignore_unseen(frame.columns[list(self._known)]):
                X = self._adapter.table_to_input(frame)
            with warnings.catch_warnings(action="ignore"):
                sample = take_rows(X, np.arange(0, len(frame), step))
                self._adapter.predict(self._adapter.model, sample)
        except Exception as error:
            words = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
            note = f" (columns of text: {listing(words)})" if words else ""
            reason = str(error).strip().partition("\n")[0]
            raise ValueError(f"The model rejects {table.path}{note}: {reason}") from error
        return X


def _as_known(table: Table, column: str, known: list[Any]) -> pd.Series:
    """The column with the model's own categories, of their own types, in place of its text."""
    present = [value for value in known if not pd.isna(value)]
    vocabulary = Vocabulary(present)
    codes, texts = pd.factorize(table.text(column, keep=vocabulary.spellings))
    positions = [vocabulary.position(text) for text in texts]
    unseen = [text for text, at in zip(texts, positions, strict=True) if at is None]
    if unseen and len(unseen) == len(texts):
        why = f"is not among the model's categories ({listing(present, 5)}), nor is any other."
        raise table.error(column, unseen[0], why)
    if unseen:
        why = f"is a category that the model never saw ({len(unseen)} in all)."
        warnings.warn(str(table.error(column, unseen[0], why)), stacklevel=2)
    are_numbers = not any(isinstance(value, str) for value in present)
    if unseen and are_numbers:
        return table.numbers(column)
    values = [t if at is None else present[at] for t, at in zip(texts, positions, strict=True)]
    missing = None if any(value is None for value in known) else np.nan
    read = pd.Series(np.array([*values, missing], dtype=object)[codes], dtype=object, name=column)
    return read.infer_objects() if are_numbers else read


def _as_found(table: Table, column: str) -> pd.Series:
    """Numbers if the column is meant as numbers; otherwise text."""
    if table.is_numeric(column):
        return table.numbers(column)
    text = table.text(column)
    if all(word.casefold() in TRUTHS for word in text.dropna().unique()):
        return table.numbers(column)
    if len(words := table.text(column, keep=_WORDS)[text.isna()].dropna()):
        warnings.warn(str(table.error(column, words.iloc[0], "is read as missing.")), stacklevel=2)
    return text.mask(text.isna(), np.nan)


def _numbers_or_text(table: Table, column: str) -> pd.Series:
    try:
        return table.numbers(column)
    except ValueError:
        return table.text(column)
