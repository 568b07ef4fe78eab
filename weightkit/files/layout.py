"""Finding a table among titles, units, totals and footnotes, in a text file or on a sheet."""

import re
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from weightkit.files.names import fold
from weightkit.files.numbers import MISSING, is_number
from weightkit.files.options import TableOptions

SAMPLE_ROWS = 200
# A very wide table is sampled by fewer rows, so that it opens in seconds.
_SAMPLE_CELLS, _LEAST_SAMPLE_ROWS = 100_000, 10
_TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|totale|sum|summe|gesamt|average|mean):?", re.I)


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank: the line each starts on, and a way to get its tidied cells."""

    source: str
    lines: Sequence[int]
    cells: Callable[[int], list[str]]
    unit: str = "line"

    def place(self, row: int) -> str:
        return f"{self.source}, {self.unit} {self.lines[row]}"


@dataclass(frozen=True)
class Layout:
    """The column names ("" where there is none), and which rows of the grid hold data."""

    names: list[str]
    rows: slice


def find_layout(grid: Grid, options: TableOptions, expected: Collection[str]) -> Layout:
    """Locate the header and the data. ``expected`` names help to tell the header from titles."""
    if not grid.lines:
        raise ValueError(f"{grid.source} is empty.")
    if options.header_row == 0:
        names, start = [str(n + 1) for n in range(len(grid.cells(0)))], 0
    else:
        header = _header(grid, options.header_row, expected)
        names, start = grid.cells(header), header + 1
        start += _is_units_row(grid, start)
    if options.skip_footer is None:
        stop = _end_of_data(grid, start, len(names))
    else:
        stop = len(grid.lines) - options.skip_footer
    if stop <= start:
        raise ValueError(f"{grid.source} has no rows of data.")
    return Layout(names, slice(start, stop))


def sample_size(width: int) -> int:
    """How many rows of this many cells to look at."""
    return min(SAMPLE_ROWS, max(_SAMPLE_CELLS // max(width, 1), _LEAST_SAMPLE_ROWS))


def count_matches(cells: Sequence[str], expected: Collection[str]) -> int:
    """How many of the expected names stand in a row. Numbers say nothing: data has them too."""
    names = {fold(name) for name in expected if not is_number(name)}
    return len(names.intersection(fold(cell) for cell in cells if not is_number(cell)))


def _header(grid: Grid, line: int | None, expected: Collection[str]) -> int:
    if line is not None:
        if line not in grid.lines:
            raise ValueError(f"{grid.source} has nothing on {grid.unit} {line} (--header-row).")
        return grid.lines.index(line)
    rows = _first_rows(grid)
    wide = _wide_rows(rows)
    matches = [count_matches(cells, expected) for cells in rows]
    best = max(range(len(rows)), key=lambda row: (matches[row], row in wide))
    # One expected name alone, in a row of data, may be a value.
    among_data = any(_is_data(rows[row]) for row in wide if row <= best) and best != wide[0]
    if matches[best] > among_data:
        return best
    header = wide[0]
    if _is_data(rows[header]):
        raise ValueError(
            f"{grid.place(header)} has numbers where the column names should be. Use --header-row "
            f"{grid.lines[header]} if they are the names, or --header-row 0 if there are none."
        )
    return header


def _first_rows(grid: Grid) -> list[list[str]]:
    """A sample from the top. Short rows, such as titles, use up less of it than wide ones."""
    rows: list[list[str]] = []
    used = 0.0
    while used < 1 and len(rows) < min(len(grid.lines), SAMPLE_ROWS):
        rows.append(grid.cells(len(rows)))
        used += 1 / sample_size(sum(map(bool, rows[-1])))
    return rows


def _wide_rows(rows: Sequence[list[str]]) -> list[int]:
    """The rows that span the table, unlike a title, a comment or a label with its value."""
    filled = [sum(map(bool, cells)) for cells in rows]
    typical = sorted(filled)[(len(rows) - 1) * 3 // 4]
    wide = [
        row
        for row, cells in enumerate(rows)
        if filled[row] > typical / 2 and len(cells) >= typical
        if not re.fullmatch(r"# .*|.+:", cells[0])
    ]
    return wide or [0]


def _is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = [cell for cell in filled if is_number(cell)]
    # pandas writes 0, 1, 2... as the names of columns that have none.
    counting = len(numbers) > 1 and numbers == [str(n) for n in range(len(numbers))]
    return len(numbers) * 2 >= len(filled) and not counting


def _is_units_row(grid: Grid, row: int) -> bool:
    """Whether the row under the header has no number, and words over the columns of numbers."""
    below = [grid.cells(n) for n in range(row + 1, min(len(grid.lines), row + 21))]
    if not below or any(map(is_number, grid.cells(row))):
        return False
    if all(re.fullmatch(r"[-\u2013\u2014]*|[(\[]-[)\]]", cell) for cell in grid.cells(row)):
        warnings.warn(f"{grid.place(row)} is left out: it holds only dashes.", stacklevel=2)
        return True
    units = [
        cell
        for cell, *column in zip(grid.cells(row), *below, strict=False)
        if cell.casefold() not in MISSING and not re.search(r"\d[.,]?\d|^\W?\d", cell)
        if all(map(is_number, filter(None, column))) and any(column)
    ]
    # One word among other values is likelier to be a typo.
    has_more = sum(cell.casefold() not in MISSING for cell in grid.cells(row)) > len(units)
    if not units or (len(units) == 1 and (has_more or len(grid.cells(row)) < 3)):
        return False
    warnings.warn(f"{grid.place(row)} is left out: it holds units ({units[0]!r}).", stacklevel=2)
    return True


def _end_of_data(grid: Grid, start: int, width: int) -> int:
    stop = len(grid.lines)
    while stop > start + 1 and width > 1:
        cells = grid.cells(stop - 1)
        label = next(filter(None, cells), "")
        is_note = sum(map(bool, cells)) == 1 and cells[0] == label and _is_prose(label)
        if not is_note and not _is_total(grid, range(start, stop - 1), cells, label):
            break
        stop -= 1
        if label != "```":
            warnings.warn(
                f"{grid.place(stop)} is left out as a {'note' if is_note else 'total'} "
                f"({label[:40]!r}); --skip-footer 0 keeps it.",
                stacklevel=2,
            )
    return stop


def _is_prose(text: str) -> bool:
    return bool(re.search(r"^(?:[#*`]|\(\d+ rows)|[^\W\d]:|[^\W\d]{2} +[^\W\d]{2}", text))


def _is_total(grid: Grid, above: range, cells: list[str], label: str) -> bool:
    if not _TOTAL.fullmatch(label):
        return False
    # A series named Total, or a class named "average", has other rows too.
    column = cells.index(label)
    return not any(grid.cells(row)[column : column + 1] == [label] for row in reversed(above))
