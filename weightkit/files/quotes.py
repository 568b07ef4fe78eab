"""Stray quotation marks in CSV, which a parser takes to open a field that runs over other rows."""

import re
from collections.abc import Sequence
from functools import cache

from weightkit.files.numbers import MISSING, is_number

_QUOTED = r'"((?:[^"]++|"")*+)"'


def has_stray_quote(record: str, sep: str) -> bool:
    """Whether some mark neither encloses a field nor is one of a pair within unquoted text."""
    return '"' in record and not _sound_record(sep).fullmatch(record)


def swallowed_rows(lines: Sequence[str], sep: str, width: int) -> list[str] | None:
    """The lines of one record as a record each, if a stray mark is what joined them; else None.

    A record that is valid CSV is parted only on strong evidence, since text with a line break and
    a comma in it can look like two short rows by chance.
    """
    if not could_be_rows(lines, sep, width):
        return None
    rows = [_fields(line, sep) for line in lines if line.strip()]
    is_clear = max(width, len(rows)) > 2 and {True} in _kinds(rows)
    if not is_clear and not has_stray_quote("\n".join(lines), sep):
        return None
    return [sep.join(map(_quote, _fields(line, sep))) if line.strip() else "" for line in lines]


def could_be_rows(lines: Sequence[str], sep: str, width: int) -> bool:
    """Whether each line has ``width`` fields, with numbers in the same columns as the others."""
    rows = [_fields(line, sep) for line in lines if line.strip()]
    if width < 2 or any(len(row) != width for row in rows):
        return False
    kinds = _kinds(rows)
    if any({True, False} <= found for found in kinds):
        return False
    # Two fields a line are too few to tell anything if a number is missing among them.
    return width > 2 or {True, None} not in kinds


def _kinds(rows: list[list[str]]) -> list[set[bool | None]]:
    """What each column holds: True for a number, False for text, None for a missing value."""
    columns = ([field.strip(' "') for field in column] for column in zip(*rows, strict=True))
    return [
        {None if cell.casefold() in MISSING else is_number(cell) for cell in column}
        for column in columns
    ]


def _fields(line: str, sep: str) -> list[str]:
    """The fields of one line. A mark that does not enclose a whole field is read as text."""
    return [
        match[2] if match[1] is None else match[1].replace('""', '"')
        for match in _field(sep).finditer(line.strip(" ") + sep)
    ]


def _quote(field: str) -> str:
    return '"' + field.replace('"', '""') + '"'


@cache
def _field(sep: str) -> re.Pattern[str]:
    mark = re.escape(sep)
    return re.compile(rf" *+(?:{_QUOTED} *?|([^{mark}]*+)){mark}")


@cache
def _sound_record(sep: str) -> re.Pattern[str]:
    mark = re.escape(sep)
    text = rf'[^"{mark}]'
    field = rf' *+(?:{_QUOTED}[^\S{mark}]*+|{text}++(?:"{text}*+"{text}*+)*+|)'
    return re.compile(rf"{field}(?:{mark}{field})*+")
