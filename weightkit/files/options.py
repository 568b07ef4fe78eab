"""The flags that settle what a file leaves open."""

import codecs
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Literal

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class TableOptions:
    """A field for each flag; None leaves the matter to detection."""

    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    skip_footer: int | None = None
    sheet: str | None = None
    missing: list[str] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    date_format: str | None = None

    @classmethod
    def from_flags(cls, args: Namespace | None) -> "TableOptions":
        return cls(**{field.name: getattr(args, field.name, None) for field in fields(cls)})


def add_table_options(parser: ArgumentParser) -> None:
    """Give a command the flags that :func:`read_table` understands."""
    group = parser.add_argument_group(
        "reading tables", "Rarely needed: where a file is ambiguous, the error names the flag."
    )
    add = group.add_argument
    add("--encoding", type=_encoding, metavar="NAME", help="such as utf-8, cp1250 or shift_jis")
    add("--sep", type=_separator, metavar="CHAR", help="field separator: a character, tab or space")
    add("--decimal", type=_decimal_mark, metavar="MARK", help="decimal mark: point or comma")
    add("--header-row", type=whole_number(0), metavar="N", help="line of the names; 0 for none")
    add("--skip-footer", type=whole_number(0), metavar="N", help="rows to leave out at the end")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or number")
    add("--missing", action="append", metavar="TEXT", help="a further spelling of a missing value")
    dates = group.add_mutually_exclusive_group()
    for flag, order, day in (("--day-first", "dmy", "1 Feb"), ("--month-first", "mdy", "2 Jan")):
        meaning = f"01/02/2024 is {day} 2024"
        dates.add_argument(flag, dest="date_order", action="store_const", const=order, help=meaning)
    dates.add_argument(
        "--date-format", metavar="FORMAT", help="such as %%b-%%y, or excel for serial numbers"
    )


def whole_number(least: int, most: int | None = None) -> Callable[[str], int]:
    """An argparse ``type`` for integers in a range.

    Examples
    --------
    >>> whole_number(1)("25")
    25
    """

    def convert(text: str) -> int:
        number = int(text) if text.strip().removeprefix("-").isdecimal() else None
        if number is None or number < least or (most is not None and number > most):
            bounds = f"of {least} or more" if most is None else f"from {least} to {most}"
            raise ArgumentTypeError(f"expected a whole number {bounds}; got {text!r}")
        return number

    return convert


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ArgumentTypeError(f"{name!r} is not a known text encoding") from None
    return codecs.lookup(name).name


def _separator(text: str) -> str:
    separator = _SEPARATOR_NAMES.get(text.lower(), text)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        raise ArgumentTypeError(f"expected one character, tab or space; got {text!r}")
    return separator


def _decimal_mark(text: str) -> str:
    mark = {"point": ".", "comma": ","}.get(text.lower(), text)
    if mark not in (".", ","):
        raise ArgumentTypeError(f"expected point or comma; got {text!r}")
    return mark
