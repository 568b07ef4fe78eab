"""Categories as scikit-learn's trees hold them: an ordinal encoder, and a set of bits a split."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sklearn.utils._missing import is_scalar_nan

from weightkit_sklearn._base import Array

# A set of categories is 256 bits, in words of 32.
N_CODES = 256
_WORD = np.dtype("<u4")


def known_categories(encoder: Any, is_categorical: Array) -> dict[int, Sequence[Any]]:
    """Each categorical column's values, in the order of their codes."""
    pairs = zip(np.flatnonzero(is_categorical).tolist(), encoder.categories_, strict=True)
    return {
        column: [value for value in values.tolist() if not is_scalar_nan(value)]
        for column, values in pairs
    }


def read_sets(words: Array) -> list[Array]:
    """The codes in each row of ``words``."""
    octets = np.ascontiguousarray(words, dtype=_WORD).view(np.uint8)
    return list(map(np.flatnonzero, np.unpackbits(octets, axis=1, bitorder="little")))


def write_sets(sets: Iterable[Array]) -> Array:
    """A row of words for each set of codes."""
    members = np.array([np.isin(np.arange(N_CODES), codes) for codes in sets], bool)
    octets = np.packbits(members.reshape(-1, N_CODES), axis=1, bitorder="little")
    return octets.view(_WORD).astype(np.uint32)
