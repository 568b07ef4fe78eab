"""One date or period, as people and spreadsheets spell it. :mod:`times` reads whole columns."""

import re
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import pandas as pd

MONTHS_IN = {"month": 1, "quarter": 3, "half": 6, "year": 12}

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_UNITS = {
    **dict.fromkeys(["q", "qtr", "quarter", "t"], "quarter"),
    **dict.fromkeys(["h", "s", "half"], "half"),
    **dict.fromkeys(["w", "wk", "week", "kw", "cw", "ew"], "week"),
    **dict.fromkeys(["m", "month"], "month"),
}
_GAP = r"[-/:._,' ]*"
_UNIT = f"(?P<unit>{'|'.join(_UNITS)})"
_PART = r"(?P<part>\d\d?)"
_YEAR = r"(?P<fiscal>fy ?)?(?P<year>\d{4}|\d\d)(?P<next>[-/](?:\d{4}|\d\d))?"
_PARTS_OF_YEARS = (
    re.compile(f"{_YEAR}{_GAP}{_UNIT}{_GAP}{_PART}"),
    re.compile(rf"{_UNIT} ?{_PART}(?:[-/:._,' ]+|(?=fy|\d{{4}}$)){_YEAR}"),
    re.compile(f"{_PART}(?:st|nd|rd|th)? ?(?P<unit>q|h|qtr|quarter|half){_GAP}{_YEAR}"),
    re.compile(f"{_YEAR}[-/ ]+{_PART}(?P<unit>q|h)"),
)
_FISCAL_YEAR = re.compile(_YEAR)
_DATE_RANGE = re.compile(r"(\d{4}-\d\d-\d\d) ?(?:/| - | to ) ?(\d{4}-\d\d-\d\d)")
_CLOCK = re.compile(r"[T ,]+(\d{1,2}:\d\d.*)$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
# Two-digit years are taken to end this many years from now: data lies mostly in the past.
_YEARS_AHEAD = 15


class Span(NamedTuple):
    """A period from ``start`` until just before ``end``. An instant starts where it ends."""

    start: datetime
    end: datetime
    unit: str


def read_span(cell: Any, order: str) -> Span | None:
    """What a cell means if its day, month and year come in ``order``; None if it is no time."""
    if isinstance(cell, pd.Period):
        return _period_span(cell)
    if not isinstance(cell, str):
        return instant(cell) if isinstance(cell, date) else None
    clock = _CLOCK.search(cell)
    text = _WEEKDAY.sub("", cell[: clock.start() if clock else None].casefold())
    try:
        if match := next(filter(None, (form.fullmatch(text) for form in _PARTS_OF_YEARS)), None):
            return _part_of_year(match)
        if match := _DATE_RANGE.fullmatch(text):  # as pandas writes a week
            first, last = map(datetime.fromisoformat, match.groups())
            unit = "week" if (last - first).days == 6 else "period"
            return Span(first, last + timedelta(days=1), unit)
        parts = split_words(text)
        if len(parts) == 2:
            year, month = parts if _is_year(parts[0]) else parts[::-1]
            return months(int(year), month_number(month), "month") if _is_year(year) else None
        day = _day(parts, order)
        return instant(f"{day} {clock[1]}" if clock else day)
    except ValueError:
        return None


def read_fiscal_year(cell: Any) -> Span | None:
    """``2012/13`` or ``FY13``, placed in the year that it names, since its months are unknown."""
    match = _FISCAL_YEAR.fullmatch(str(cell).casefold().replace("\u2013", "-"))
    if match is None or not _is_fiscal(match):
        return None
    return months(full_year(match["year"]), 1, "year")._replace(unit="fiscal year")


def instant(moment: Any) -> Span:
    moment = pd.Timestamp(moment)
    return Span(moment, moment, "instant")


def months(year: int, part: int, unit: str) -> Span:
    """A year's ``part``-th month, quarter or half."""
    length = MONTHS_IN[unit]
    years, month = divmod(length * part, 12)
    start = datetime(year, length * (part - 1) + 1, 1)
    return Span(start, datetime(year + years, month + 1, 1), unit)


def split_words(text: str) -> list[str]:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|[年月日]", " ", text)
    return re.findall(r"\d+|[^\W\d_]+", text)


def full_year(digits: str) -> int:
    if len(digits) > 2:
        return int(digits)
    latest = date.today().year + _YEARS_AHEAD
    return latest - (latest - int(digits)) % 100


def month_number(part: str) -> int:
    """The month's number, or 0 for what is not a month."""
    if part.isdecimal():
        return int(part) if len(part) <= 2 else 0
    named = (n for n, name in enumerate(_MONTH_NAMES, 1) if name.startswith(part))
    return next(named, 0) if len(part) >= 3 else 0


def _period_span(period: pd.Period) -> Span:
    units = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "B": "day"}
    unit = units.get(period.freqstr.partition("-")[0], "period")
    return Span(period.start_time, period.end_time.ceil("s"), unit)


def _is_fiscal(match: re.Match[str]) -> bool:
    if match["next"]:
        return int(match["next"][-2:]) == (int(match["year"]) + 1) % 100
    return bool(match["fiscal"])


def _part_of_year(match: re.Match[str]) -> Span | None:
    year, part, unit = full_year(match["year"]), int(match["part"]), _UNITS[match["unit"]]
    if match["next"] and not _is_fiscal(match):
        return None
    span = _week(year, part) if unit == "week" else months(year, part, unit)
    return span._replace(unit=f"fiscal {unit}") if _is_fiscal(match) else span


def _week(year: int, week: int) -> Span:
    if week == 53 and date(year, 12, 28).isocalendar().week == 52:
        # Other calendars, such as the CDC's, have a week 53 in years where ISO has none.
        end = datetime.fromisocalendar(year + 1, 1, 1) + timedelta(days=3)
    else:
        end = datetime.fromisocalendar(year, week, 1) + timedelta(days=7)
    return Span(end - timedelta(days=7), end, "week")


def _day(parts: list[str], order: str) -> date:
    if len(parts) == 3 and _is_year(parts[0]):
        order = "ymd"
    elif len(parts) == 3 and not all(part.isdecimal() for part in parts):
        order = "dmy" if parts[0].isdecimal() else "mdy"
    field = dict(zip(order, parts, strict=True))
    if len(field["y"]) not in (2, 4) or len(field["d"]) > 2:
        raise ValueError(parts)
    return date(full_year(field["y"]), month_number(field["m"]), int(field["d"]))


def _is_year(part: str) -> bool:
    return len(part) == 4 and part.isdecimal()
