"""Ordering a column of periods as time, however they are spelt."""

import re
import warnings
from collections.abc import Hashable, Sequence
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/:. ]?(?P<unit>[QHSMW])(?P<part>\d\d?)", re.IGNORECASE)
_YEAR_LAST = re.compile(r"(?P<unit>[QHSMW])(?P<part>\d\d?)[-/:. ]?(?P<year>\d{4})", re.IGNORECASE)
_COUNTED = re.compile(r"(\D*?)(-?\d+(?:\.0*)?)")
_MONTHS_IN = {"Q": 3, "H": 6, "S": 6, "M": 1}
_MONTH_FORMATS = ["%Y-%m", "%Y/%m", "%m/%Y", "%m-%Y", "%m.%Y", "%b %Y", "%B %Y", "%b-%Y", "%Y %b"]


def instants(labels: Any, name: Hashable) -> pd.Index:
    """A number or a timestamp for each label, equal for two spellings of one period."""
    labels = pd.Index(labels)
    if labels.hasnans:
        raise ValueError(f"Column {name!r} has no period in row {np.argmax(labels.isna())}.")
    codes, distinct = labels.factorize()
    try:
        return _read(list(distinct), name).take(codes)
    except _UnreadableError:
        if isinstance(labels, pd.CategoricalIndex) and labels.ordered:
            return pd.Index(labels.codes)
        raise


def check_comparable(first: pd.Index, second: pd.Index, what: str) -> None:
    if isinstance(first, pd.DatetimeIndex) != isinstance(second, pd.DatetimeIndex):
        raise ValueError(f"{what} cannot be matched: one holds dates and the other numbers.")


class _UnreadableError(ValueError):
    """The labels are neither numbers nor dates."""


def _read(labels: Sequence[Any], name: Hashable) -> pd.Index:
    if all(isinstance(label, Real) for label in labels):
        return pd.Index(labels)
    if all(isinstance(label, date | np.datetime64 | pd.Period) for label in labels):
        return _as_timestamps([t.start_time if isinstance(t, pd.Period) else t for t in labels])
    texts = [str(label).strip() for label in labels]
    parts = [_part_of_year(text) for text in texts]
    if all(parts):
        return _as_timestamps(parts)
    counted = [match for text in texts if (match := _COUNTED.fullmatch(text))]
    if len(counted) == len(texts) and len({match[1] for match in counted}) == 1:
        # After a prefix, as in "week-3", a hyphen is no minus sign.
        return pd.Index([abs(float(m[2])) if m[1] else float(m[2]) for m in counted])
    return _read_dates(texts, name, odd=[part is None for part in parts])


def _as_timestamps(values: Any) -> pd.Index:
    return pd.DatetimeIndex(pd.to_datetime(values, utc=True)).as_unit("us")


def _part_of_year(text: str) -> date | None:
    """The first day of a quarter, half, month or ISO week such as ``1999Q1`` or ``W05 2007``."""
    match = _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text)
    if match is None:
        return None
    year, unit, part = int(match["year"]), match["unit"].upper(), int(match["part"])
    try:
        if unit == "W":
            return date.fromisocalendar(year, part, 1)
        return date(year, _MONTHS_IN[unit] * (part - 1) + 1, 1)
    except ValueError:
        return None


def _read_dates(texts: list[str], name: Hashable, odd: list[bool]) -> pd.Index:
    """Dates in the one format that fits them all. ``odd`` marks what other readings missed."""
    for spelling in ["ISO8601", *_MONTH_FORMATS]:
        dates = pd.to_datetime(texts, format=spelling, errors="coerce", utc=True)
        if not dates.hasnans and not any(map(_part_of_year, texts)):
            return _as_timestamps(dates)
        odd = min(odd, list(dates.isna()), key=sum)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on a day-first guess
        guesses = {guess_datetime_format(texts[0], dayfirst=first) for first in (False, True)}
    readings = []
    for spelling in sorted(guess for guess in guesses if guess and not guess.startswith("%Y")):
        dates = pd.to_datetime(texts, format=spelling, errors="coerce", utc=True)
        odd = min(odd, list(dates.isna()), key=sum)
        if not dates.hasnans:
            readings.append(dates)
    if not readings:
        raise _UnreadableError(
            f"Column {name!r} holds {texts[odd.index(True) if any(odd) else 0]!r}, which cannot be "
            "ordered in time with the rest. Use dates, periods, integers, or labels of one kind "
            "such as 1999Q1 or 2007-01."
        )
    if not np.array_equal(readings[0].argsort(), readings[-1].argsort()):
        raise ValueError(
            f"The dates in column {name!r}, such as {texts[0]!r}, may be day first or month "
            "first, and their order depends on which. Convert them with pandas.to_datetime."
        )
    return _as_timestamps(readings[0])
