"""Compressed files, known by their first bytes."""

from importlib import import_module
from pathlib import Path

SUFFIXES = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".z": "zlib", ".lz4": "lz4.frame"}
_MAGIC = {
    "gzip": (b"\x1f\x8b",),
    "bz2": tuple(b"BZh%d1AY" % level for level in range(1, 10)),
    "lzma": (b"\xfd7zXZ", b"]\x00\x00"),
    "zlib": (b"x\x01", b"x^", b"x\x9c", b"x\xda"),
    "lz4.frame": (b"\x04\x22\x4d\x18",),
}


def read_decompressed(path: Path) -> tuple[bytes, str | None]:
    """A file's content, and the module that decompressed it, if any did."""
    data = path.read_bytes()
    method = next((name for name, magic in _MAGIC.items() if data.startswith(magic)), None)
    if method is None:
        return data, None
    module = import_module(method)
    try:
        return module.decompress(data), method
    except Exception as error:
        if data.startswith(b"x^") and data[:16].isascii():  # a table whose first column is x^2
            return data, None
        raise ValueError(f"{path} is a damaged {method} file: {error}") from error


def compress(data: bytes, method: str | None) -> bytes:
    return bytes(import_module(method).compress(data)) if method else data
