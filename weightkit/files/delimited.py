"""CSV and its relatives: the separator, the records, and pandas' parser for the cells."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from weightkit.files.layout import SAMPLE_ROWS, Grid, find_layout, sample_size
from weightkit.files.names import tidy
from weightkit.files.numbers import MISSING, is_number, usual_decimal
from weightkit.files.options import TableOptions
from weightkit.files.quotes import could_be_rows, has_stray_quote, swallowed_rows
from weightkit.files.table import Table

# In order of preference: commas also turn up inside the numbers of files separated otherwise.
_SEPARATORS = "\t;,|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_LONGEST_FIELD = 2**31 - 1
# Before 3.1, pandas' default can be off in the last bit, enough to cross a tree's threshold.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


class _Records(NamedTuple):
    """Each record's first line, text and number of fields: lists, which are far cheaper to build
    than an object a record."""

    lines: list[int]
    texts: list[str]
    widths: list[int]


class _OpenQuoteError(ValueError):
    """A quoted field runs to the end of the file."""


def read_delimited(
    text: str, path: Path, options: TableOptions, expected: Collection[str]
) -> Table:
    csv.field_size_limit(_LONGEST_FIELD)
    lines = text.split("\n")
    sep = options.sep
    if declared := _SEPARATOR_LINE.fullmatch(lines[0]):
        sep, lines[0] = sep or declared[1], ""
    sep = sep or _detect_separator(lines)
    mended: list[int] = []
    try:
        records = _find_records(lines, sep, mended=mended)
    except _OpenQuoteError as error:
        raise ValueError(f"{path}, line {error}: a quotation mark is never closed.") from None
    grid = Grid(str(path), records.lines, lambda row: _split(records.texts[row], sep))
    layout = find_layout(grid, options, expected)
    rows = _Records._make(part[layout.rows] for part in records)
    names = _check_widths(layout.names, rows, sep, path)
    _warn_of_stray_quotes(rows, mended, sep, path)
    step = len(rows.texts) // sample_size(len(names)) + 1
    sample = [_split(text, sep) for text in rows.texts[::step]]
    columns = list(zip(*sample, strict=False))
    decimal = options.decimal or usual_decimal(columns)
    body = "\n".join(rows.texts).encode()
    parse = partial(_parse, body, sep)
    # Between commas, a bare 1.234 has a decimal point. Elsewhere that takes evidence.
    numbers = _parse_numbers(parse, columns[: len(names)], decimal or ("." if sep == "," else None))
    return Table(
        path,
        names,
        {position: numbers[position] for position in numbers},
        rows.lines,
        options,
        decimal=decimal,
        read_text=lambda positions: parse(positions, dtype=object, na_filter=False),
    )


def _detect_separator(lines: Sequence[str]) -> str:
    def agreement(sep: str) -> int:
        """How many records have the commonest width above one."""
        try:
            widths = Counter(_find_records(lines, sep, limit=SAMPLE_ROWS).widths)
        except _OpenQuoteError:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    scores = {sep: agreement(sep) for sep in _SEPARATORS}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _find_records(
    lines: Sequence[str], sep: str, limit: int | None = None, mended: list[int] | None = None
) -> _Records:
    """The records that are not blank. Only those with quotes need the CSV parser.

    Where a stray quotation mark had joined rows, they are parted and the line is put in ``mended``.
    """
    starts, texts, widths = records = _Records([], [], [])
    padding = sep + ' \t\xa0"'
    numbered = enumerate(lines, 1)
    for number, text in numbered:
        if '"' in text or sep == " ":
            taken = [text.strip() if sep == " " else text]
            width = len(next(_reader(_continued(taken, numbered, number), sep)))
            text = "\n".join(taken)
            if len(taken) > 1 and widths and (parted := swallowed_rows(taken, sep, widths[-1])):
                starts.extend(line for line, row in enumerate(parted, number) if row)
                texts.extend(filter(None, parted))
                widths.extend(widths[-1] for row in parted if row)
                if mended is not None:
                    mended.append(number)
                continue
        else:
            width = text.count(sep) + 1
        if text.strip(padding):
            starts.append(number)
            texts.append(text)
            widths.append(width)
            if limit and len(starts) >= limit:
                break
    return records


def _continued(taken: list[str], rest: Iterator[tuple[int, str]], start: int) -> Iterator[str]:
    """A record's first line, then as many more as the parser asks for, noted in ``taken``."""
    yield taken[0]
    for _, line in rest:
        taken.append(line)
        yield line
    raise _OpenQuoteError(start)


def _reader(lines: Any, sep: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=sep, skipinitialspace=True)


def _split(record: str, sep: str) -> list[str]:
    return [tidy(field) for field in next(_reader([record], sep))]


def _check_widths(names: list[str], rows: _Records, sep: str, path: Path) -> list[str]:
    """Refuse rows that would shift or lose values. Empty fields at a row's end do neither."""
    named = max(position for position, name in enumerate(names, 1) if name or position == 1)
    usual = min(len(names), max(named, min(rows.widths)))
    for line, text, width in zip(*rows, strict=True):
        if width < usual or (width > usual and any(_split(text, sep)[usual:])):
            raise ValueError(
                f"{path}, line {line} has {width} fields where the header has {usual}: "
                f"{text[:60]!r}. Mend the line, or use --sep, --header-row or --skip-footer."
            )
    return names[:usual]


def _warn_of_stray_quotes(rows: _Records, mended: list[int], sep: str, path: Path) -> None:
    doubts = dict.fromkeys(mended, "a stray quotation mark is read as part of the text")
    for line, text, width in zip(*rows, strict=True):
        if '"' not in text:
            continue
        lines = text.split("\n")
        stray = has_stray_quote(text, sep)
        if len(lines) > 1 and (stray or could_be_rows(lines, sep, width)):
            last = line + len(lines) - 1
            doubts[line] = (
                f"a quotation mark, which may be stray, makes one row of the lines to {last}"
            )
        elif stray:
            doubts[line] = f"there is a stray quotation mark in {text[:60]!r}"
    if doubts:
        others = f" Lines with such marks: {len(doubts):,}." if len(doubts) > 1 else ""
        warnings.warn(
            f"{path}, line {min(doubts)}: {doubts[min(doubts)]}.{others} "
            "To keep a mark in a field, double it and put the field in quotation marks.",
            stacklevel=2,
        )


def _parse(body: bytes, sep: str, positions: list[int], **keywords: Any) -> Any:
    return pd.read_csv(
        io.BytesIO(body),
        sep=sep,
        header=None,
        usecols=positions,
        index_col=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        **keywords,
    )


def _parse_numbers(parse: Any, sample: Sequence[Sequence[str]], decimal: str | None) -> Any:
    """The columns that hold plain numbers throughout. The rest are read as text, on demand."""
    positions = [
        position
        for position, cells in enumerate(sample)
        if all(cell.casefold() in MISSING or is_number(cell) for cell in set(cells))
    ]
    if not positions or decimal is None:
        return pd.DataFrame()
    missing = {case(word) for word in MISSING for case in (str, str.upper, str.title)} | {"NaN"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        table = parse(positions, decimal=decimal, na_values=missing, **_EXACT)
    return table.select_dtypes(["int64", "float64"])
