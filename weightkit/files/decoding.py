"""From a file's bytes to text."""

import codecs
import re
import warnings
from collections.abc import Collection
from pathlib import Path

from weightkit.files.names import tidy

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp866"),
]
_SAMPLE_LINES = 2000


def decode(data: bytes, path: Path, encoding: str | None, known: Collection[str]) -> str:
    """The text, with ``\\n`` for line ends. ``known`` words help to identify a code page."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding is None and re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]):
        raise ValueError(f"{path} is not a table: expected CSV, TSV, Parquet or xlsx.")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{path}, line {line}: the byte 0x{data[error.start]:02x} is not valid "
                f"{encoding or 'utf-8'}. Mend it, or name the file's encoding with --encoding."
            ) from None
        text = _decode_code_page(data, path, known)
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    # Fixed-width exports pad with NULs, and DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").replace("\x00", "").removesuffix("\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= len(data[:4096]) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return text.count("\ufffd") * 3 <= beyond_ascii


def _decode_code_page(data: bytes, path: Path, known: Collection[str]) -> str:
    lines = [(n, line) for n, line in enumerate(data.splitlines(), 1) if not line.isascii()]
    sample = b"\n".join(line for _, line in lines[:_SAMPLE_LINES])
    readings = {page: text for page in _CODE_PAGES if (text := _attempt(sample, page))}
    words = [tidy(word).casefold() for word in known if not word.isascii()]
    hits = {page: sum(w in text.casefold() for w in words) for page, text in readings.items()}
    best = [page for page in readings if hits[page] == max(hits.values())]
    page = _likeliest({page: readings[page] for page in best}, sample)
    text = _attempt(data, page) if page else None
    if page is None or text is None:
        raise ValueError(
            f"{path}, line {lines[0][0]}: the text is not UTF-8, and its code page is not clear. "
            "Name it with --encoding, such as --encoding cp1250."
        )
    if not hits[page] or len({readings[rival] for rival in best}) > 1:
        word = re.findall(r"\w*[^\x00-\x7f][^\s,;|\"]*", readings[page][:10_000]) or [""]
        warnings.warn(
            f"{path} is not UTF-8; read as {page}, line {lines[0][0]} has {word[0][:40]!r}. "
            "If that is wrong, use --encoding.",
            stacklevel=2,
        )
    return text


def _likeliest(readings: dict[str, str], sample: bytes) -> str | None:
    if len(readings) == 1:
        return next(iter(readings))
    # Western text has its accents singly or in pairs. Detectors do badly on so little evidence.
    if "cp1252" in readings and not re.search(r"[^\x00-\x7f]{3}", readings["cp1252"]):
        return "cp1252"
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=list(readings)).best()
    return match.encoding if match and match.encoding in readings else None


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
