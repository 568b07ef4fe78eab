"""Matching names as people retype them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\u200b\ufeff]")


def tidy(text: str) -> str:
    """Without the spaces around it or invisible marks, and with accents in one form."""
    if text.isascii() and text.isprintable():  # nearly every cell, and several times as fast
        return text.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).strip()


def fold(text: str) -> str:
    """Also without letter case or width, and with spaces as the underscores of LightGBM."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", tidy(text)).casefold())


class NameIndex:
    """Finds a text among ``names``, by the strictest comparison that gives any match."""

    def __init__(self, names: Sequence[str]) -> None:
        keys: list[Callable[[str], str]] = [str, tidy, lambda text: tidy(text).casefold(), fold]
        self._levels = [(key, defaultdict[str, list[int]](list)) for key in keys]
        for key, positions in self._levels:
            for position, name in enumerate(names):
                positions[key(name)].append(position)

    def find(self, text: str) -> list[int]:
        matches = (positions.get(key(text)) for key, positions in self._levels)
        return next(filter(None, matches), [])


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Quoted names for a message."""
    quoted = [repr(str(name)) for name in names]
    more = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + more
