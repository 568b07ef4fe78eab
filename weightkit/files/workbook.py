"""Excel workbooks: choosing the sheet, and reading its table as it is shown."""

import warnings
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import time
from pathlib import Path
from typing import Any

import pandas as pd

from weightkit.files.layout import SAMPLE_ROWS, Grid, count_matches, find_layout
from weightkit.files.names import NameIndex, listing, tidy
from weightkit.files.numbers import usual_decimal
from weightkit.files.options import TableOptions
from weightkit.files.sheets import Block, Rows, Sheet, is_filled, read_heads, read_sheet
from weightkit.files.table import Table

_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it again."


def read_workbook(
    data: bytes, path: Path, options: TableOptions, expected: Collection[str]
) -> Table:
    heads = read_heads(data, path, SAMPLE_ROWS)
    title = _choose_sheet(heads, path, options.sheet, expected)
    source = f"{path}, sheet {title!r}" if len(heads) > 1 else str(path)
    sheet = read_sheet(data, path, title)
    uncalculated = _uncalculated(sheet, source)
    rows = sheet.rows
    for number, column in uncalculated:
        rows[number][column] = 0  # lets the row be recognised as data or as a total
    rows = _rectangular(rows)
    if options.header_row is None:
        _drop_group_names(rows, sheet.merged)
    # A title that is merged across the table must stay one cell until the header has been found.
    _fill_down(rows, sheet.merged)
    used = [
        at
        for at, cells in enumerate(zip(*rows.values(), strict=True))
        if any(map(is_filled, cells))
    ]
    lines = list(rows)
    grid = Grid(source, lines, lambda row: _as_text(rows[lines[row]][at] for at in used), "row")
    layout = find_layout(grid, options, expected)
    names = dict(zip(used, layout.names, strict=True))
    body = {number: rows[number] for number in lines[layout.rows]}
    _fill_across(body, sheet.merged, [at for at in used if names[at]])

    columns = [pd.Series([row[at] for row in body.values()], dtype=object) for at in used]
    texts = ([tidy(c) for c in column[:SAMPLE_ROWS] if isinstance(c, str)] for column in columns)
    faults = _formula_faults(uncalculated, lines[layout.rows], names, expected, source)
    return Table(
        path,
        layout.names,
        dict(enumerate(columns)),
        list(body),
        options,
        decimal=options.decimal or usual_decimal(texts),
        unit="row",
        faults={used.index(column): fault for column, fault in faults.items()},
    )


def _uncalculated(sheet: Sheet, source: str) -> list[tuple[int, int]]:
    """The formulas that have no result, or only the 0 that some writers put in place of one."""
    results = {(number, column): sheet.rows[number][column] for number, column in sheet.formulas}
    unsaved = [cell for cell, result in results.items() if result is None]
    if not sheet.awaits_calculation:
        return unsaved
    # In a cell that is formatted as a date, 0 is read as midnight.
    results |= {cell: 0 for cell, result in results.items() if result == time()}
    if not any(results.values()):
        return [cell for cell, result in results.items() if result != ""]
    # This writer saved some results, so its zeros may be true. A whole column of them is doubtful.
    by_column = defaultdict(set)
    for (_, column), result in results.items():
        by_column[column].add(result)
    for column in (column for column, found in by_column.items() if found == {0}):
        warnings.warn(
            f"{source}: every formula in column {column + 1} has the result 0, which may stand for "
            f"none. If so: {_RECALCULATE}",
            stacklevel=2,
        )
    return unsaved


def _formula_faults(
    uncalculated: list[tuple[int, int]],
    lines: Sequence[int],
    names: dict[int, str],
    expected: Collection[str],
    source: str,
) -> dict[int, str]:
    """By column, why it cannot be read. Raises at once for a column that is sure to be needed."""
    faults: dict[int, str] = {}
    for number, column in uncalculated:
        in_header = number < lines[0] and names.get(column) == "0"
        if column in faults or not (in_header or lines[0] <= number <= lines[-1]):
            continue
        faults[column] = (
            f"{source}, row {number}: the formula in column {column + 1} has no saved result. "
            + _RECALCULATE
        )
        if in_header or count_matches([names[column]], expected):
            raise ValueError(faults[column])
    return faults


def _rectangular(rows: Rows) -> Rows:
    """The rows that are not blank, all as wide as the widest."""
    filled = {number: row for number, row in rows.items() if any(map(is_filled, row))}
    width = max(map(len, filled.values()), default=0)
    return {number: row + [None] * (width - len(row)) for number, row in filled.items()}


def _drop_group_names(rows: Rows, merged: list[Block]) -> None:
    """Keep only the lower row of a header that has two, once its lone names have been moved down.

    Such a header has a name merged across each group of columns, and the others merged downward.
    """
    top = next((number for number, row in rows.items() if sum(map(is_filled, row)) > 1), 0)
    blocks = [block for block in merged if block.rows.start == top]
    if top + 1 in rows and {len(block.rows) for block in blocks} == {1, 2}:
        _fill_down(rows, blocks)
        del rows[top]


def _fill_down(rows: Rows, merged: list[Block]) -> None:
    """Give a merged cell's value to the rows below it. A blank row stays blank."""
    lines = list(rows)
    for block in merged:
        first, column = rows.get(block.rows.start, []), block.columns.start
        if column < len(first) and is_filled(first[column]):
            for number in _within(lines, block.rows):
                rows[number][column] = first[column]


def _fill_across(rows: Rows, merged: list[Block], named: list[int]) -> None:
    """Give a merged cell's value to the named columns on its right."""
    lines = list(rows)
    for block in merged:
        for column in _within(named, block.columns[1:]):
            for number in _within(lines, block.rows):
                rows[number][column] = rows[number][block.columns.start]


def _within(ascending: list[int], span: range) -> list[int]:
    return ascending[bisect_left(ascending, span.start) : bisect_left(ascending, span.stop)]


def _choose_sheet(
    sheets: dict[str, Rows], path: Path, wanted: str | None, expected: Collection[str]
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


def _likeness(rows: Rows, expected: Collection[str]) -> tuple[int, bool, bool]:
    """How much a sheet is like the wanted table: by its names, then by having a table's shape."""
    texts = [_as_text(row) for row in rows.values()]
    matches = max((count_matches(cells, expected) for cells in texts), default=0)
    return matches, sum(sum(map(bool, cells)) > 1 for cells in texts) > 1, bool(texts)


def _as_text(row: Any) -> list[str]:
    return ["" if value is None else tidy(str(value)) for value in row]
