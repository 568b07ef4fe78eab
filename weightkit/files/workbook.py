"""Excel workbooks: choosing the sheet, and keeping the types that its cells have."""

import io
import warnings
from collections.abc import Collection
from itertools import zip_longest
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd

from weightkit.files.layout import SAMPLE_ROWS, Grid, count_matches, find_layout
from weightkit.files.names import NameIndex, listing, tidy
from weightkit.files.numbers import usual_decimal
from weightkit.files.options import TableOptions
from weightkit.files.table import Table

_Rows = dict[int, tuple[Any, ...]]
_FORMULA = object()


def read_workbook(
    data: bytes, path: Path, options: TableOptions, expected: Collection[str]
) -> Table:
    heads = _load(data, path, max_row=SAMPLE_ROWS)
    title = _choose_sheet(heads, path, options.sheet, expected)
    source = f"{path}, sheet {title!r}" if len(heads) > 1 else str(path)
    rows = _computed_rows(data, path, title, source)
    cells = [column for column in zip_longest(*rows.values()) if any(map(_is_filled, column))]
    grid = Grid(source, list(rows), lambda row: _as_text(column[row] for column in cells), "row")
    layout = find_layout(grid, options, expected)
    columns = [pd.Series(column[layout.rows], dtype=object) for column in cells]
    texts = ([tidy(c) for c in column[:SAMPLE_ROWS] if isinstance(c, str)] for column in columns)
    return Table(
        path,
        layout.names,
        dict(enumerate(columns)),
        grid.lines[layout.rows],
        options,
        decimal=options.decimal or usual_decimal(texts),
        unit="row",
    )


def _load(
    data: bytes,
    path: Path,
    *,
    only: str | None = None,
    max_row: int | None = None,
    computed: bool = True,
) -> dict[str, _Rows]:
    """Each sheet's rows that are not blank, by number. Hidden sheets come last."""
    sheets = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            for sheet in sorted(book.worksheets, key=lambda s: s.sheet_state != "visible"):
                if only in (None, sheet.title):
                    sheet.reset_dimensions()  # some writers declare too small a range
                    rows = enumerate(sheet.iter_rows(max_row=max_row), 1)
                    values = ((number, tuple(map(_value, row))) for number, row in rows)
                    sheets[sheet.title] = {n: row for n, row in values if any(map(_is_filled, row))}
    except Exception as error:
        raise ValueError(f"{path} is not a readable xlsx workbook: {error}") from error
    return sheets


def _value(cell: Any) -> Any:
    if cell.data_type == "f":
        return _FORMULA
    # A formula whose result is empty text has a type but no value.
    return "" if cell.value is None and cell.data_type == "str" else cell.value


def _computed_rows(data: bytes, path: Path, title: str, source: str) -> _Rows:
    """The sheet's values. A formula that was never calculated would pass for a missing value."""
    written = _load(data, path, only=title, computed=False)[title]
    formulas = [(n, i) for n, row in written.items() for i, c in enumerate(row) if c is _FORMULA]
    if not formulas:
        return written
    rows = _load(data, path, only=title)[title]
    for number, position in formulas:
        if number in rows and rows[number][position] is None:
            raise ValueError(
                f"{source}, row {number}: the formula in column {position + 1} has no saved "
                "result. Open the workbook in a spreadsheet program and save it again."
            )
    return rows


def _choose_sheet(
    sheets: dict[str, _Rows], path: Path, wanted: str | None, expected: Collection[str]
) -> str:
    titles = list(sheets)
    if wanted is not None:
        found = NameIndex(titles).find(wanted)
        if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
            found = [int(wanted) - 1]
        if found:
            return titles[found[0]]
        if len(titles) > 1:
            raise ValueError(f"{path} has no sheet {wanted!r}; it has {listing(titles)}.")
    scores = {title: _likeness(rows, expected) for title, rows in sheets.items()}
    best = [title for title in titles if scores[title] == max(scores.values())]
    if len(best) > 1 and any(scores[best[0]]):
        raise ValueError(f"{path} has tables on the sheets {listing(best)}. Choose with --sheet.")
    return best[0]


def _likeness(rows: _Rows, expected: Collection[str]) -> tuple[int, bool, bool]:
    """How much a sheet is like the wanted table: by its names, then by having a table's shape."""
    texts = [_as_text(row) for row in rows.values()]
    matches = max((count_matches(cells, expected) for cells in texts), default=0)
    return matches, sum(sum(map(bool, cells)) > 1 for cells in texts) > 1, bool(texts)


def _is_filled(value: Any) -> bool:
    return bool(value.strip()) if isinstance(value, str) else value is not None


def _as_text(row: Any) -> list[str]:
    return ["" if value is None else tidy(str(value)) for value in row]
