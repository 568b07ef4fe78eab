"""Reading each feature's column as what the model takes there: numbers, categories or text."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from weightkit._types import Array
from weightkit.adapters.base import Adapter
from weightkit.cli import categories
from weightkit.cli.labels import Vocabulary
from weightkit.files.names import listing
from weightkit.files.numbers import MISSING, TRUTHS
from weightkit.files.table import Table

_SAMPLE_ROWS = 1000
_WORDS = MISSING - {""}


class FeatureReader:
    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        self._encoded = categories.encoded_categories(adapter)
        self._hashed = categories.hashed_features(adapter)

    @property
    def known_text(self) -> list[str]:
        return [str(value) for known in self._encoded.values() for value in known]

    def read(self, table: Table, columns: Sequence[str], rows: Array) -> Any:
        """The model's input for the ``rows`` (a mask) of ``columns``, which are in its order."""
        sample = np.flatnonzero(rows)[:: rows.sum() // _SAMPLE_ROWS + 1]
        known = self._known_categories(table, columns, sample)
        values = []
        for position, column in enumerate(columns):
            if position in self._hashed:
                values.append(table.text(column, keep=_WORDS))
            elif position in known:
                values.append(_as_known(table, column, known[position]))
            else:
                values.append(_as_found(table, column))
        for position in self._hashed:
            values[position] = self._respelt(table, values, position, sample)
        if empty := [column.name for column in values if column.isna().all()]:
            warnings.warn(f"{table.path} has no values in {listing(empty)}.", stacklevel=2)
        frame = self._frame(values)
        self._check_accepted(table, frame.iloc[sample])
        return self._adapter.table_to_input(frame[rows].reset_index(drop=True))

    def _frame(self, values: list[pd.Series]) -> pd.DataFrame:
        frame = pd.concat(values, axis=1)
        return frame.set_axis(self._adapter.feature_names or frame.columns, axis=1)

    def _known_categories(
        self, table: Table, columns: Sequence[str], sample: Array
    ) -> categories.Categories:
        if self._encoded or self._hashed:
            return self._encoded
        trials = map(self._frame, _trial_readings(table, columns, sample))
        return categories.adapter_categories(self._adapter, trials)

    def _respelt(self, table: Table, values: list[pd.Series], at: int, sample: Array) -> pd.Series:
        """A hashed category in the spelling that the model knows.

        Training may have read ``007`` as a number, or kept the space after each comma.
        """
        text = values[at]
        spellings = [text, _numbers_or_text(table, str(text.name)), " " + text.dropna()]
        frame = self._frame(values).iloc[sample]
        for spelling in (spelling.reindex(text.index) for spelling in spellings):
            with suppress(ValueError):
                if categories.is_recognised(self._adapter, frame, at, spelling.iloc[sample]):
                    return spelling
        return text

    def _check_accepted(self, table: Table, sample: pd.DataFrame) -> None:
        """Fail here, where the file can be named, and not deep inside the pruning."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._adapter.predict(self._adapter.model, self._adapter.table_to_input(sample))
        except Exception as error:
            words = [name for name, dtype in sample.dtypes.items() if dtype.kind == "O"]
            note = f" (columns of text: {listing(words)})" if words else ""
            reason = str(error).strip().partition("\n")[0]
            raise ValueError(f"The model rejects {table.path}{note}: {reason}") from error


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


def _trial_readings(
    table: Table, columns: Sequence[str], sample: Array
) -> Iterator[list[pd.Series]]:
    """Ways to read a sample before the categories are known, the likeliest first."""
    plain = [_numbers_or_text(table, column).iloc[sample] for column in columns]
    yield plain
    # As numbers, the categories 007 and 7 are one, which an adapter refuses.
    padded = [_padded_as_text(table, guess, sample) for guess in plain]
    yield padded
    # Without the column of numbers that has a typo, the rest passes, and so the error is its own.
    for suspect, column in zip(plain, columns, strict=True):
        if suspect.dtype.kind == "O" and table.is_numeric(column):
            blank = pd.Series(np.nan, suspect.index, name=column)
            yield [blank if guess is suspect else guess for guess in padded]


def _numbers_or_text(table: Table, column: str) -> pd.Series:
    try:
        return table.numbers(column)
    except ValueError:
        return table.text(column)


def _padded_as_text(table: Table, guess: pd.Series, sample: Array) -> pd.Series:
    if guess.dtype.kind == "O" or (guess.dropna() % 1 != 0).any():
        return guess
    text = table.text(str(guess.name)).iloc[sample]
    return text if text.str.match(r"0\d").any() else guess
