"""The part of Universal Binary JSON that XGBoost uses, with typed arrays as NumPy arrays.

Unlike JSON text, it is read with no work per number, and every number keeps its exact type.
"""

import struct
from typing import Any

import numpy as np

_CODES = {"i": "b", "U": "B", "I": "h", "l": "i", "L": "q", "d": "f", "D": "d"}
_NUMBERS = {ord(marker): struct.Struct(f">{code}") for marker, code in _CODES.items()}
_DTYPES = {marker: np.dtype(number.format) for marker, number in _NUMBERS.items()}
_MARKERS = {dtype: marker for marker, dtype in _DTYPES.items()}
_CONSTANTS = {ord("T"): True, ord("F"): False, ord("Z"): None}
_OBJECT, _OBJECT_END, _ARRAY, _ARRAY_END, _STRING, _TYPE, _COUNT = b"{}[]S$#"


def loads(data: bytes) -> Any:
    """Decode a document. Its typed arrays are read-only, big-endian views of ``data``."""
    try:
        return _read(data, 0)[0]
    except (IndexError, KeyError, OverflowError, RecursionError, struct.error, ValueError):
        raise ValueError("it is cut short or is not valid UBJSON") from None


def _read(data: bytes, at: int) -> tuple[Any, int]:
    marker = data[at]
    if marker == _ARRAY:
        return _read_array(data, at + 1)
    if marker == _STRING:
        return _read_text(data, at + 1)
    if marker == _OBJECT:
        return _read_object(data, at + 1)
    if marker in _CONSTANTS:
        return _CONSTANTS[marker], at + 1
    number = _NUMBERS[marker]
    return number.unpack_from(data, at + 1)[0], at + 1 + number.size


def _read_length(data: bytes, at: int) -> tuple[int, int]:
    number = _NUMBERS[data[at]]
    (length,) = number.unpack_from(data, at + 1)
    if not isinstance(length, int) or not 0 <= length <= len(data):
        raise ValueError("impossible length")
    return length, at + 1 + number.size


def _read_text(data: bytes, at: int) -> tuple[str, int]:
    length, at = _read_length(data, at)
    return data[at : at + length].decode(), at + length


def _read_object(data: bytes, at: int) -> tuple[dict[str, Any], int]:
    fields = {}
    while data[at] != _OBJECT_END:
        key, at = _read_text(data, at)
        fields[key], at = _read(data, at)
    return fields, at + 1


def _read_array(data: bytes, at: int) -> tuple[Any, int]:
    if data[at] == _TYPE and data[at + 2] == _COUNT:
        dtype = _DTYPES[data[at + 1]]
        count, at = _read_length(data, at + 3)
        return np.frombuffer(data, dtype, count, at), at + count * dtype.itemsize
    items: list[Any] = []
    if data[at] == _COUNT:
        count, at = _read_length(data, at + 1)
        for _ in range(count):
            item, at = _read(data, at)
            items.append(item)
        return items, at
    while data[at] != _ARRAY_END:
        item, at = _read(data, at)
        items.append(item)
    return items, at + 1


def dumps(document: Any) -> bytearray:
    out = bytearray()
    _write(document, out)
    return out


def _length(count: int) -> bytes:
    return b"L" + count.to_bytes(8, "big")


def _write(value: Any, out: bytearray) -> None:
    if isinstance(value, np.ndarray):
        dtype = value.dtype.newbyteorder(">")
        out += b"[$%c#" % _MARKERS[dtype] + _length(value.size)
        out += value.astype(dtype, copy=False).tobytes()
    elif isinstance(value, str):
        out += b"S" + _length(len(text := value.encode())) + text
    elif isinstance(value, dict):
        out += b"{"
        for key, item in value.items():
            out += _length(len(text := key.encode())) + text
            _write(item, out)
        out += b"}"
    elif isinstance(value, list):
        out += b"[#" + _length(len(value))
        for item in value:
            _write(item, out)
    elif value is None or isinstance(value, bool):
        out += {None: b"Z", True: b"T", False: b"F"}[value]
    else:
        out += (
            struct.pack(">cf", b"d", value)
            if isinstance(value, float)
            else struct.pack(">cq", b"L", value)
        )
