"""Dates, months and quarters, as people and spreadsheets spell them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import pandas as pd

from weightkit.files.options import TableOptions

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+)?")
_CLOCK = re.compile(r"[T ,]+(\d{1,2}:\d\d.*)$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_QUARTERS = (
    re.compile(r"(?P<year>\d{4})[-/:._ ]*q(?P<quarter>[1-4])"),
    re.compile(r"q(?P<quarter>[1-4])[-/:._ ]*(?P<year>\d{4})"),
    re.compile(r"(?P<quarter>[1-4])q[-/:._ ]*(?P<year>\d{4})"),
)
# Two-digit years are taken to end this many years from now: data lies mostly in the past.
_YEARS_AHEAD = 15
_EXCEL_EPOCH = "1899-12-30"

Refusal = Callable[[Any, str], ValueError]


def parse_times(cells: Sequence[Any], options: TableOptions, refuse: Refusal) -> list[Any] | None:
    """Timestamps or periods for distinct, non-missing cells; None if none of them is a time.

    One order of day and month must fit the whole column. ``refuse(cell, why)`` makes the error.
    """
    if options.date_format:
        return [_by_format(cell, options.date_format, refuse) for cell in cells]
    if all(isinstance(cell, str) and _PLAIN_ISO.fullmatch(cell) for cell in cells):
        with suppress(ValueError):
            return list(pd.to_datetime(cells, format="ISO8601"))
    orders = [options.date_order] if options.date_order else ["dmy", "mdy", "ymd"]
    readings = [[_parse(cell, order) for cell in cells] for order in orders]
    complete = [times for times in readings if not any(time is None for time in times)]
    if not complete:
        _refuse_partial(cells, readings, refuse)
        return None
    for other in complete[1:]:
        for cell, one, two in zip(cells, complete[0], other, strict=True):
            if one != two:
                raise refuse(
                    cell,
                    f"could be {one:%d %B %Y} or {two:%d %B %Y}. "
                    "Use --day-first, --month-first or --date-format.",
                )
    return _of_one_kind(cells, complete[0], refuse)


def look_like_serials(numbers: pd.Series) -> bool:
    """Whether numbers are likelier to be a spreadsheet's days, 1954 to 2064, than a count."""
    return bool(len(numbers)) and bool(numbers.between(20_000, 60_000).all())


def _refuse_partial(cells: Sequence[Any], readings: list[list[Any]], refuse: Refusal) -> None:
    best = min(readings, key=lambda times: sum(time is None for time in times))
    unread = [cell for cell, time in zip(cells, best, strict=True) if time is None]
    if len(unread) < len(cells):
        example = next(cell for cell, time in zip(cells, best, strict=True) if time is not None)
        why = f"is not a date in the manner of {str(example)!r}. Mend it, or use --date-format."
        raise refuse(unread[0], why)
    parts = _split(str(cells[0]).casefold())
    if len(parts) == 2 and any(_month(part) for part in parts if part.isalpha()):
        raise refuse(cells[0], "may give a year or a day. Use --date-format, such as %b-%y.")
    if len(parts) == 3 and all(part.isdecimal() for part in parts):
        raise refuse(cells[0], "is not a date. Check --day-first, --month-first or --date-format.")


def _of_one_kind(cells: Sequence[Any], times: list[Any], refuse: Refusal) -> list[Any]:
    kinds = [(getattr(t, "freqstr", None), getattr(t, "tz", None) is None) for t in times]
    for cell, kind in zip(cells, kinds, strict=True):
        if kind != kinds[0]:
            raise refuse(cell, f"is another kind of time than {str(cells[0])!r}.")
    return times if kinds[0][1] else [time.tz_convert("UTC") for time in times]


def _by_format(cell: Any, date_format: str, refuse: Refusal) -> Any:
    try:
        if isinstance(cell, date):
            return pd.Timestamp(cell)
        if date_format == "excel":
            return pd.to_datetime(float(cell), unit="D", origin=_EXCEL_EPOCH).round("s")
        time = pd.Timestamp(datetime.strptime(str(cell), date_format))
    except (ValueError, OverflowError, re.error):
        raise refuse(cell, f"does not fit --date-format {date_format}.") from None
    return time.replace(year=_full_year(time.year % 100)) if "%y" in date_format else time


def _parse(cell: Any, order: str) -> Any:
    if not isinstance(cell, str):
        return pd.Timestamp(cell) if isinstance(cell, date) else None
    clock = _CLOCK.search(cell)
    text = _WEEKDAY.sub("", cell[: clock.start() if clock else None].casefold())
    try:
        if quarter := next(filter(None, (form.fullmatch(text) for form in _QUARTERS)), None):
            return pd.Period(year=int(quarter["year"]), quarter=int(quarter["quarter"]), freq="Q")
        parts = _split(text)
        if len(parts) == 2:
            return _month_period(parts)
        day = _day(parts, order)
        return pd.Timestamp(f"{day} {clock[1]}" if clock else day)
    except ValueError:
        return None


def _split(text: str) -> list[str]:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|(?<=\d{4}) ?m(?=\d)|[年月日]", " ", text)
    return re.findall(r"\d+|[^\W\d_]+", text)


def _month_period(parts: list[str]) -> pd.Period:
    year, month = parts if _is_year(parts[0]) else parts[::-1]
    if not _is_year(year):
        raise ValueError(year)
    return pd.Period(date(int(year), _month(month), 1), freq="M")


def _day(parts: list[str], order: str) -> date:
    if len(parts) == 3 and _is_year(parts[0]):
        order = "ymd"
    elif len(parts) == 3 and not all(part.isdecimal() for part in parts):
        order = "dmy" if parts[0].isdecimal() else "mdy"
    field = dict(zip(order, parts, strict=True))
    if len(field["y"]) not in (2, 4) or len(field["d"]) > 2:
        raise ValueError(parts)
    year = int(field["y"]) if _is_year(field["y"]) else _full_year(int(field["y"]))
    return date(year, _month(field["m"]), int(field["d"]))


def _is_year(part: str) -> bool:
    return len(part) == 4 and part.isdecimal()


def _full_year(two_digits: int) -> int:
    latest = date.today().year + _YEARS_AHEAD
    return latest - (latest - two_digits) % 100


def _month(part: str) -> int:
    """The month's number, or 0 for what is not a month."""
    if part.isdecimal():
        return int(part) if len(part) <= 2 else 0
    named = (n for n, name in enumerate(_MONTH_NAMES, 1) if name.startswith(part))
    return next(named, 0) if len(part) >= 3 else 0
