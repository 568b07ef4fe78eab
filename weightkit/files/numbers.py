"""Numbers and missing values, as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

MISSING = frozenset(
    {
        *("", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "none", "nil", "missing"),
        *("<na>", "(null)", "\\n", "-", "--", "\u2013", "\u2014", "?", ".", "..", "...", ":"),
        *("#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"),
    }
)
TRUTHS = {"true": True, "false": False}

_LOOKALIKES = str.maketrans(
    "\u2212\u2013\uff0d\uff0b\uff0e\uff0c\xa0\u202f\u2009\u2019", "---+.,   '"
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '])(?:\d{{3}}(?P=gap)|\d\d(?P=gap))*\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf|infinity)", re.IGNORECASE)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_USUAL_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_WITH_UNIT = re.compile(
    r"[-+(]?[$€£¥<>~] ?-?\d[\d., ]*\)?|-?\d[\d., ]*(?:[%$€£¥]| [^\d\s]{1,5})|[A-Z]{3} -?\d+[.,]\d+"
)


def parse_number(cell: Any, decimal: str) -> float | None:
    """The value of a tidied cell under one decimal mark; None if it is not a number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float | Decimal) else None
    text = cell if cell.isascii() else cell.translate(_LOOKALIKES)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    match = _PATTERNS[decimal].fullmatch(text)
    if match is None:
        return None
    return float((text.replace(match["gap"], "") if match["gap"] else text).replace(",", "."))


def is_number(cell: Any) -> bool:
    if isinstance(cell, str) and _USUAL_NUMBER.fullmatch(cell):  # a shortcut
        return True
    return any(parse_number(cell, mark) is not None for mark in _PATTERNS)


def is_quantity(cell: Any) -> bool:
    """Whether a cell is meant as a number, even one that we refuse, such as ``12 kg``."""
    return is_number(cell) or (isinstance(cell, str) and bool(_WITH_UNIT.fullmatch(cell)))


def is_ambiguous(cell: Any) -> bool:
    """Whether the value depends on the decimal mark, as that of ``1,234`` does."""
    point, comma = parse_number(cell, "."), parse_number(cell, ",")
    return point is not None and comma is not None and point != comma


def decimal_evidence(cells: Iterable[Any]) -> dict[str, str]:
    """For each decimal mark, the first cell that is a number under that mark alone."""
    evidence: dict[str, str] = {}
    for cell in cells:
        marks = [mark for mark in _PATTERNS if parse_number(cell, mark) is not None]
        if len(marks) == 1:
            evidence.setdefault(marks[0], cell)
    return evidence


def usual_decimal(columns: Iterable[Iterable[str]]) -> str | None:
    """The one decimal mark that a file's columns of numbers show, if they agree."""
    marks: set[str] = set()
    for column in columns:
        cells = {cell for cell in column if cell.casefold() not in MISSING}
        if all(map(is_number, cells)):
            marks.update(decimal_evidence(cells))
    return marks.pop() if len(marks) == 1 else None
