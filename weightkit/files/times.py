"""The one parser of a column of times. One way of reading must fit all of its cells."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from weightkit.files import dates
from weightkit.files.dates import Span

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+)?|\d{8}T[\d.]+")
_ISO_WITH_OFFSET = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[-+][\d:]+)")
_COUNTED = re.compile(r"([^\d+]*?)([-+]?\d+(?:\.\d*)?)")
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2])"
_MONTH_THEN_YEAR = re.compile(rf"{_MONTH}[.,]?{_YEAR}")
_YEAR_THEN_MONTH = re.compile(rf"{_YEAR}[.,]{_MONTH}")
_DAY_THEN_YEAR = re.compile(rf"([0-3]?\d)([0-3]\d){_YEAR}")
_EXCEL_EPOCH = "1899-12-30"


class TimeError(ValueError):
    """A cell that cannot be read with the rest of its column."""

    def __init__(self, cell: Any, why: str, advice: str = "", *, ambiguous: bool = False) -> None:
        super().__init__(f"{str(cell)!r} {why} {advice}".strip())
        self.cell, self.why, self.advice, self.ambiguous = cell, why, advice, ambiguous


class Times(NamedTuple):
    """Where each cell lies in time.

    Attributes
    ----------
    start, end : Index
        Timestamps, with ``end`` the first instant after the period; or the numbers themselves.
    unit : str
        ``"number"``, ``"instant"``, ``"day"``, ``"week"``, ``"month"``, ``"quarter"``, ``"half"``,
        ``"year"``, another ``"period"``, or a ``"fiscal year"`` or a part of one.
    """

    start: pd.Index
    end: pd.Index
    unit: str

    def take(self, positions: Any) -> "Times":
        return Times(self.start[positions], self.end[positions], self.unit)


def parse_times(
    cells: Sequence[Any],
    *,
    date_order: str | None = None,
    date_format: str | None = None,
    order_only: bool = False,
) -> Times | None:
    """Read distinct, non-missing cells; None if none of them is a time.

    With ``order_only``, dates may be day first or month first if both give the same order.

    Examples
    --------
    >>> parse_times(["4Q18", "2019-Q1"]).end.astype(str).tolist()
    ['2019-01-01', '2019-04-01']
    >>> parse_times(["week 9", "week 10"]).start.tolist()
    [9.0, 10.0]
    """
    if date_format:
        try:
            return _of_one_kind(cells, [_by_format(cell, date_format) for cell in cells])
        except TimeError:
            # The flag covers all of a command's tables, and another may spell its times plainly.
            with suppress(TimeError):
                if (times := parse_times(cells)) and times.unit != "number":
                    return times
            raise
    if (instants := _as_instants(cells)) is not None:
        return Times(instants, instants, "instant")
    if all(isinstance(cell, pd.Period) for cell in cells):
        return _as_dates(cells, cells, "ymd", order_only)
    fiscal_years = _all_read(map(dates.read_fiscal_year, cells))
    # Alone, 2007/08 is August.
    if fiscal_years and (len(cells) > 1 or not dates.read_span(cells[0], "ymd")):
        return _of_one_kind(cells, fiscal_years)
    spelt = _spell_out_dates(cells)
    if spelt is None and (numbers := _as_numbers(cells)) is not None:
        return Times(numbers, numbers, "number")
    return _as_dates(cells, spelt or cells, date_order, order_only)


def look_like_serials(numbers: pd.Series) -> bool:
    """Whether numbers are likelier to be a spreadsheet's days, 1954 to 2064, than a count."""
    return bool(len(numbers)) and bool(numbers.between(20_000, 60_000).all())


def _all_read(readings: Any) -> list[Any] | None:
    """The readings as a list; None, without reading further, at the first that failed."""
    found = []
    for reading in readings:
        if reading is None:
            return None
        found.append(reading)
    return found


def _as_instants(cells: Sequence[Any]) -> pd.DatetimeIndex | None:
    """The quick way, for timestamps and for ISO text."""
    with suppress(ValueError, TypeError):
        if all(isinstance(cell, date | np.datetime64) for cell in cells):
            return pd.DatetimeIndex(cells).as_unit("us")
        for form, zoned in ((_ISO, False), (_ISO_WITH_OFFSET, True)):
            if all(isinstance(cell, str) and form.fullmatch(cell) for cell in cells):
                return pd.to_datetime(list(cells), format="ISO8601", utc=zoned).as_unit("us")
    return None


def _as_numbers(cells: Sequence[Any]) -> pd.Index | None:
    """Numbers, or labels such as ``week 9`` that differ only by a number at the end."""
    if all(isinstance(cell, Real) for cell in cells):
        return pd.Index(cells)
    matches = _all_read(_COUNTED.fullmatch(str(cell)) for cell in cells)
    if not matches or len({match[1] for match in matches}) > 1:
        return None
    if dates.month_number(matches[0][1].strip(" -/.'").casefold()):
        return None
    # After a prefix, as in "week-3", a hyphen is no minus sign.
    return pd.Index([abs(float(m[2])) if m[1] else float(m[2]) for m in matches])


def _spell_out_dates(cells: Sequence[Any]) -> list[str] | None:
    """Plainer spellings, if the column as a whole shows that seeming numbers are dates.

    As numbers, ``01.2021``, ``2021.10`` and ``31012021`` would all sort in the wrong order.
    """
    texts = [str(cell).removesuffix(".0") for cell in cells]
    # A number has lost the last zeros of 01.2020.
    padded = (re.sub(r"[.,]\d{1,3}$", lambda end: end[0].ljust(5, "0"), text) for text in texts)
    matches = _all_read(map(_MONTH_THEN_YEAR.fullmatch, padded)) or []
    if len(parts := {int(match["month"]) for match in matches}) > 1:
        quarterly = parts == {1, 2, 3, 4} and len(matches) > 4
        return [f"{match['year']}{'Q' if quarterly else 'M'}{match['month']}" for match in matches]
    matches = _all_read(map(_YEAR_THEN_MONTH.fullmatch, texts)) or []
    if (written := {match["month"] for match in matches}) & {"10", "11", "12"}:
        # Beside 2021.09, 2021.1 is an October that has lost its zero.
        october = {"1": "10"} if any(month.startswith("0") for month in written) else {}
        return [f"{match['year']}M{october.get(m := match['month'], m)}" for match in matches]
    matches = _all_read(map(_DAY_THEN_YEAR.fullmatch, texts)) or []
    if len({match.group(1, 2) for match in matches}) > 1:
        return ["/".join(match.groups()) for match in matches]
    matches = _all_read(re.fullmatch(r"([A-Za-z]{3,9})[-/ ']+(\d\d)", text) for text in texts) or []
    if any(not 1 <= int(match[2]) <= 31 for match in matches):  # Jan-99 cannot be a day
        named = all(dates.month_number(match[1].casefold()) for match in matches)
        return [f"{match[1]} {dates.full_year(match[2])}" for match in matches] if named else None
    return None


def _as_dates(
    cells: Sequence[Any], spelt: Sequence[Any], date_order: str | None, order_only: bool
) -> Times | None:
    orders = [date_order] if date_order else ["dmy", "mdy", "ymd"]
    readings = [[dates.read_span(cell, order) for cell in spelt] for order in orders]
    complete = [_of_one_kind(cells, spans) for spans in map(_all_read, readings) if spans]
    if not complete:
        _refuse_partial(cells, readings)
        return None
    first = complete[0].start
    for other in (times.start for times in complete[1:]):
        same_order = np.array_equal(first.factorize(sort=True)[0], other.factorize(sort=True)[0])
        if (differs := first != other).any() and not (order_only and same_order):
            at = differs.argmax()
            why = f"could be {first[at]:%d %B %Y} or {other[at]:%d %B %Y}."
            advice = "Use --day-first, --month-first or --date-format."
            raise TimeError(cells[at], why, advice, ambiguous=True)
    return complete[0]


def _refuse_partial(cells: Sequence[Any], readings: list[list[Span | None]]) -> None:
    best = min(readings, key=lambda spans: spans.count(None))
    unread = [cell for cell, span in zip(cells, best, strict=True) if span is None]
    if len(unread) < len(cells):
        example = next(cell for cell, span in zip(cells, best, strict=True) if span is not None)
        why = f"is not a date in the manner of {str(example)!r}."
        raise TimeError(unread[0], why, "Mend it, or use --date-format.")
    words = dates.split_words(str(cells[0]).casefold())
    if len(words) == 2 and any(dates.month_number(word) for word in words if word.isalpha()):
        raise TimeError(cells[0], "may give a year or a day.", "Use --date-format, such as %b-%y.")
    if len(words) == 3 and all(word.isdecimal() for word in words):
        advice = "Check --day-first, --month-first or --date-format."
        raise TimeError(cells[0], "is not a date.", advice)


def _of_one_kind(cells: Sequence[Any], spans: list[Span]) -> Times:
    kinds = [(span.unit, span.start.tzinfo is not None) for span in spans] or [("instant", False)]
    for cell, kind in zip(cells, kinds, strict=False):
        if kind != kinds[0]:
            raise TimeError(cell, f"is another kind of time than {str(cells[0])!r}.")
    unit, zoned = kinds[0]
    start = pd.to_datetime([span.start for span in spans], utc=zoned).as_unit("us")
    return Times(start, pd.to_datetime([span.end for span in spans], utc=zoned).as_unit("us"), unit)


def _by_format(cell: Any, date_format: str) -> Span:
    try:
        if isinstance(cell, date):
            return dates.instant(cell)
        if date_format == "excel":
            moment = pd.to_datetime(float(cell), unit="D", origin=_EXCEL_EPOCH)
            return dates.instant(moment.round("s"))
        moment = datetime.strptime(str(cell), date_format)
    except (ValueError, TypeError, OverflowError, re.error):
        raise TimeError(cell, f"does not fit --date-format {date_format}.") from None
    if "%y" in date_format:
        moment = moment.replace(year=dates.full_year(f"{moment:%y}"))
    return dates.instant(moment)
