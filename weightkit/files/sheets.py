"""What a workbook's sheets hold, through openpyxl: values, formulas and merged ranges."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import openpyxl
from openpyxl.utils import range_boundaries

# The rows that are not blank, by their numbers, which start at 1. Columns are counted from 0.
Rows = dict[int, list[Any]]

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_CALCULATE_ON_OPENING = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")


class Block(NamedTuple):
    """A rectangle of cells."""

    rows: range
    columns: range

    @classmethod
    def at(cls, reference: str) -> "Block":
        left, top, right, bottom = range_boundaries(reference)
        return cls(range(top, bottom + 1), range(left - 1, right))


class Sheet(NamedTuple):
    rows: Rows  # a formula stands as its saved result, or as None if it has none
    formulas: list[tuple[int, int]]  # the row and column of each
    merged: list[Block]
    awaits_calculation: bool  # the writer asked for every formula to be worked out on opening


def read_heads(data: bytes, path: Path, n_rows: int) -> dict[str, Rows]:
    """The first rows of every sheet, by its title. Hidden sheets come last."""
    with _opened(data, path, results=True) as book:
        sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        return {sheet.title: _values(sheet, n_rows) for sheet in sheets}


def read_sheet(data: bytes, path: Path, title: str) -> Sheet:
    with _opened(data, path, results=False) as book:
        rows = _values(book[title])
        # In its fast mode openpyxl does not read merged ranges. Its other mode makes an object
        # for every cell that they cover, which can be billions.
        with book[title]._get_source() as source:
            merged = [Block.at(found.decode()) for found in _MERGED.findall(source.read())]
    formulas = list(_formula_cells(rows))
    if not formulas:
        return Sheet(rows, [], merged, False)
    with _opened(data, path, results=True) as book:
        results = _values(book[title])
    for number, column in formulas:
        rows[number][column] = results[number][column] if number in results else None
    return Sheet(rows, formulas, merged, _awaits_calculation(data))


def is_filled(value: Any) -> bool:
    return bool(value.strip()) if isinstance(value, str) else value is not None


class _Formula(NamedTuple):
    spread: Block | None  # the cells that an array formula fills


@contextmanager
def _opened(data: bytes, path: Path, *, results: bool) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            yield openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    except Exception as error:
        raise ValueError(f"{path} is not a readable xlsx workbook: {error}") from error


def _values(sheet: Any, n_rows: int | None = None) -> Rows:
    sheet.reset_dimensions()  # some writers declare too small a range
    rows = enumerate((list(map(_value, row)) for row in sheet.iter_rows(max_row=n_rows)), 1)
    return {number: row for number, row in rows if any(map(is_filled, row))}


def _value(cell: Any) -> Any:
    if cell.data_type == "f":
        reference = getattr(cell.value, "ref", None)
        return _Formula(Block.at(reference) if reference else None)
    # A formula whose result is empty text has a type but no value.
    return "" if cell.value is None and cell.data_type == "str" else cell.value


def _formula_cells(rows: Rows) -> Iterator[tuple[int, int]]:
    for number, row in rows.items():
        for column, value in enumerate(row):
            if isinstance(value, _Formula):
                block = value.spread or Block(range(number, number + 1), range(column, column + 1))
                for covered in filter(rows.__contains__, block.rows):
                    yield from ((covered, at) for at in block.columns if at < len(rows[covered]))


def _awaits_calculation(data: bytes) -> bool:
    # Read from the XML, since openpyxl reports the flag as set wherever it is absent.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(_CALCULATE_ON_OPENING.search(archive.read(name)) for name in parts)
