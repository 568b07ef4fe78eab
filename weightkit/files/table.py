"""A table whose columns are interpreted only when, and as, a command asks for them."""

import difflib
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from weightkit.files import numbers as spelling
from weightkit.files.names import NameIndex, listing, tidy
from weightkit.files.options import TableOptions
from weightkit.files.times import TimeError, look_like_serials, parse_times


class Table:
    """What :func:`read_table` returns.

    A column becomes numbers, text or times on request, so ``007`` can stay text, and a column that
    nobody asks for cannot cause an error. Each method gives a Series with a value for every row.

    Attributes
    ----------
    path : Path
    columns : list of str
        The names, trimmed. A column with values and no name is ``Unnamed: 0``, as in pandas.
    """

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        typed: dict[int, pd.Series],
        lines: Sequence[int],
        options: TableOptions,
        *,
        decimal: str | None,
        unit: str = "line",
        read_text: Callable[[list[int]], pd.DataFrame] | None = None,
        faults: Mapping[int, str] | None = None,
    ) -> None:
        self.path = path
        self._faults = faults or {}  # by position, why a column cannot be read
        self._typed = typed
        self._lines, self._unit = lines, unit
        self._options, self._decimal = options, decimal
        self._missing = spelling.MISSING | {tidy(word).casefold() for word in options.missing or ()}
        codes = (spelling.parse_number(word, decimal or ".") for word in self._missing)
        self._missing_codes = [code for code in codes if code is not None]
        self._read_text = read_text
        self._written = {} if read_text else dict(typed)
        self._factorized: dict[int, tuple[Any, list[Any]]] = {}
        self._fetch([position for position in range(len(names)) if position not in typed])
        kept = [at for at, name in enumerate(names) if name or self._has_values(at)]
        self.columns = [names[at] or f"Unnamed: {at}" for at in kept]
        self._positions = dict(zip(self.columns, kept, strict=True))
        self._repeated = {name for name, count in Counter(self.columns).items() if count > 1}

    def __len__(self) -> int:
        return len(self._lines)

    def has(self, name: str) -> bool:
        """Whether :meth:`match` would find a column of this name."""
        return bool(NameIndex(self.columns).find(name))

    def match(self, name: str) -> str:
        """The column that ``name`` means, whatever its letter case and stray spaces."""
        return self.match_all([name])[0]

    def match_all(self, names: Sequence[str]) -> list[str]:
        """A different column for each name. The error lists all that are missing."""
        index = NameIndex(self.columns)
        found = [[self.columns[at] for at in index.find(name)] for name in names]
        if missing := [name for name, matches in zip(names, found, strict=True) if not matches]:
            raise self._no_such_columns(missing, {match for row in found for match in row})
        for name, matches in zip(names, found, strict=True):
            if len(matches) > 1:
                raise ValueError(f"{self.path} has {len(matches)} columns named {name!r}.")
        columns = [matches[0] for matches in found]
        for column, count in Counter(columns).items():
            if count > 1:
                rivals = [name for name, c in zip(names, columns, strict=True) if c == column]
                raise ValueError(f"{self.path} has one column, {column!r}, for {listing(rivals)}.")
        return columns

    def is_numeric(self, column: str) -> bool:
        """Whether most of the column's values are numbers; :meth:`numbers` refuses the rest."""
        if self._parsed_numbers(column) is not None:
            return True
        try:
            codes, cells = self._distinct(column)
        except ValueError:  # lists, in a Parquet file
            return False
        present = np.array([cell is not None for cell in cells])[codes]
        numeric = np.array([spelling.is_quantity(cell) for cell in cells])[codes]
        return bool(numeric.sum() * 2 >= present.sum())

    def numbers(self, column: str) -> pd.Series:
        """Numbers, with NaN for missing values. True and false count as 1 and 0."""
        values = self._parsed_numbers(column)
        if values is None:
            codes, cells = self._distinct(column)
            decimal = self._decimal_mark(column, cells)
            parsed = [self._number(column, cell, decimal) for cell in cells]
            values = pd.Series(np.array(parsed, dtype=float)[codes])
        array = values.to_numpy()
        whole = array.dtype == float and ((np.abs(array) < 2**53) & (array == array.round())).all()
        return pd.Series(array.astype("int64" if whole else array.dtype), name=column)

    def text(self, column: str, keep: Collection[str] = ()) -> pd.Series:
        """Trimmed text as it was written, with None for missing values.

        The words in ``keep`` stay text even if, like ``NA``, they usually mean a missing value.
        """
        codes, cells = self._distinct(column, keep)
        texts = [None if cell is None else _as_text(cell) for cell in cells]
        return pd.Series(np.array(texts, dtype=object)[codes], dtype=object, name=column)

    def times(self, column: str) -> pd.Series:
        """Timestamps, monthly or quarterly periods, or numbers; text if they are none of these.

        A Parquet file's periods and ordered categories stay as they are.
        """
        typed = self._typed.get(self._position(column))
        stored = None if typed is None else typed.dtype
        if typed is not None and (
            isinstance(stored, pd.PeriodDtype) or getattr(stored, "ordered", False)
        ):
            return typed.rename(column)
        codes, cells = self._distinct(column)
        present = [cell for cell in cells if cell is not None]
        order, spelling_of_dates = self._options.date_order, self._options.date_format
        try:
            parsed = parse_times(present, date_order=order, date_format=spelling_of_dates)
        except TimeError as error:
            raise self.error(column, error.cell, f"{error.why} {error.advice}".strip()) from None
        if parsed is None or parsed.unit not in ("instant", "month", "quarter"):
            numbered = all(map(spelling.is_number, present))
            return self._numbered_times(column) if numbered else self.text(column)
        labels = parsed.start
        if parsed.unit != "instant":
            labels = labels.to_period("M" if parsed.unit == "month" else "Q")
        positions = np.cumsum([cell is not None for cell in cells]) - 1
        missing = np.array([cell is None for cell in cells])
        positions = np.where(missing, -1, positions)[codes]
        return pd.Series(labels.array.take(positions, allow_fill=True), name=column)

    def place(self, row: int) -> str:
        """The file and line of a row, counted from 0, for a message."""
        return f"{self.path}, {self._unit} {self._lines[row]}"

    def error(self, column: str, value: Any, why: str) -> ValueError:
        """An error to raise, which names the first line where ``column`` has ``value``."""
        codes, cells = self._distinct(column, keep=self._missing - {""})
        wanted = _as_text(value)
        same = np.array([cell is not None and _as_text(cell) == wanted for cell in cells])
        place = self.place(int(same[codes].argmax()))
        return ValueError(f"{place}: {wanted[:60]!r} in column {column!r} {why}")

    def _position(self, column: str) -> int:
        if column in self._repeated:
            raise ValueError(f"{self.path} has several columns named {column!r}.")
        position = self._positions[column]
        if position in self._faults:
            raise ValueError(self._faults[position])
        return position

    def _fetch(self, positions: list[int]) -> None:
        """Read columns as they were written, all in one pass."""
        if self._read_text and (unread := [at for at in positions if at not in self._written]):
            self._written.update(self._read_text(unread).items())

    def _has_values(self, position: int) -> bool:
        cells = (self._typed if position in self._typed else self._written)[position]
        return any(str(cell).strip() for cell in cells.dropna())

    def _parsed_numbers(self, column: str) -> pd.Series | None:
        """The column, if the file or the fast parser already gave it as numbers."""
        values = self._typed.get(self._position(column))
        if values is None or values.dtype.kind not in "iuf":
            return None
        if not isinstance(values.dtype, np.dtype):  # nullable
            values = pd.Series(values.to_numpy(dtype=float, na_value=np.nan))
        return values.mask(values.isin(self._missing_codes)) if self._missing_codes else values

    def _distinct(self, column: str, keep: Collection[str] = ()) -> tuple[Any, list[Any]]:
        """Each row's index into the column's distinct cells, which are tidied; None if missing."""
        codes, cells = self._factorize(column)
        missing = self._missing - {tidy(word).casefold() for word in keep}
        present = [None if _as_text(cell).casefold() in missing else cell for cell in cells]
        return codes, [*present, None]  # factorize gives -1 for what was missing already

    def _factorize(self, column: str) -> tuple[Any, list[Any]]:
        position = self._position(column)
        if position not in self._factorized:
            self._fetch([position])
            try:
                codes, distinct = pd.factorize(self._written[position])
            except TypeError:
                raise ValueError(f"{self.path}: column {column!r} holds lists.") from None
            cells = [tidy(cell) if isinstance(cell, str) else cell for cell in distinct.tolist()]
            self._factorized[position] = codes, cells
        return self._factorized[position]

    def _decimal_mark(self, column: str, cells: list[Any]) -> str:
        if self._options.decimal:
            return self._options.decimal
        evidence = spelling.decimal_evidence(cells)
        if len(evidence) > 1:
            first, second = evidence.values()
            why = f"has another decimal mark than {first!r}. Mend one of them."
            raise self.error(column, second, why)
        mark = next(iter(evidence), self._decimal)
        if mark is None and (doubtful := next(filter(spelling.is_ambiguous, cells), None)):
            point, comma = (spelling.parse_number(doubtful, mark) for mark in ".,")
            why = f"could be {point:g} or {comma:g}. Use --decimal point or --decimal comma."
            raise self.error(column, doubtful, why)
        return mark or "."

    def _number(self, column: str, cell: Any, decimal: str) -> float:
        if cell is None:
            return np.nan
        value = spelling.parse_number(cell, decimal)
        if value is None:
            value = spelling.TRUTHS.get(str(cell).casefold())
        if value is not None:
            return value
        if spelling.is_number(cell):
            advice = f" with the decimal mark {decimal!r} (--decimal)."
        elif spelling.is_quantity(cell):
            advice = ". Take the unit or sign out of the cells."
        else:
            advice = ". Mend it, or use --missing if it stands for a missing value."
        raise self.error(column, cell, f"is not a number{advice}")

    def _numbered_times(self, column: str) -> pd.Series:
        times = self.numbers(column)
        if look_like_serials(times.dropna()):
            warnings.warn(
                f"{self.path}: the times in column {column!r} are read as plain numbers. If they "
                "are a spreadsheet's serial dates, use --date-format excel.",
                stacklevel=3,
            )
        return times

    def _no_such_columns(self, missing: list[str], matched: set[str]) -> ValueError:
        others = [column for column in self.columns if column not in matched]
        if len(missing) == 1:  # the likeliest first, in case the list is cut short
            closeness = partial(difflib.SequenceMatcher, None, missing[0].casefold())
            others.sort(key=lambda column: closeness(column.casefold()).ratio() < 0.7)
        found = f" {'Besides those in use, it has' if matched else 'It has'} {listing(others)}."
        advice = "" if matched else " If those are not the names, use --header-row or --sep."
        return ValueError(
            f"{self.path} has no column{'s' * (len(missing) > 1)} {listing(missing, 40)}."
            + (found + advice if others else "")
        )


def _as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
