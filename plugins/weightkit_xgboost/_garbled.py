"""Restoring the non-ASCII categories that XGBoost 3.1 and 3.2 store cut short.

Those versions join a column's categories as UTF-8, but measure them in characters. What is left is
each category's length, and as many bytes of the joined text as it had characters. So the first
categories can be read, and the others must be found among the values of a table.
"""

import codecs
from collections.abc import Sequence
from functools import cache
from itertools import accumulate, count, pairwise
from typing import NamedTuple

import pandas as pd
import xgboost

from weightkit_xgboost import _ubjson
from weightkit_xgboost._document import Array, tree_section


@cache
def cuts_text_short() -> bool:
    """Whether the installed XGBoost has this fault."""
    table = pd.DataFrame({"column": pd.Categorical(["é"])})
    rows = xgboost.DMatrix(table, [0], enable_categorical=True, nthread=1)
    saved = xgboost.train({"nthread": 1}, rows, 1).save_raw("ubj")
    stored = tree_section(_ubjson.loads(bytes(saved))["learner"])["model"].get("cats")
    return stored is not None and len(stored["enc"][0]["values"]) < len("é".encode())


class Recovered(NamedTuple):
    categories: list[str]
    is_order_assumed: bool


def recover_categories(text: bytes, lengths: Array, values: set[str]) -> Recovered | None:
    """Categories that XGBoost would store as ``text``; None if ``values`` do not settle them."""
    try:
        readable = codecs.getincrementaldecoder("utf-8")().decode(text)
    except UnicodeDecodeError:
        return None
    edges = pairwise(accumulate(lengths.tolist(), initial=0))
    whole = [readable[start:stop] for start, stop in edges if stop <= len(readable)]
    slots, others = lengths[len(whole) :].tolist(), values - set(whole)
    cut_off = text[len("".join(whole).encode()) :]
    placed = _by_length(slots, others, cut_off)
    # pandas sorts categories, unless it is given their order.
    rest = sorted(others) if placed is None else placed
    if placed is None and whole + rest != sorted(whole + rest):
        return None
    fits = [len(word) for word in rest] == slots and "".join(rest).encode().startswith(cut_off)
    return Recovered(whole + rest, is_order_assumed=placed is None) if fits else None


def _by_length(slots: Sequence[int], values: set[str], cut_off: bytes) -> list[str] | None:
    """Each value in the only slot that fits it, and a stand-in in the others; None if in doubt."""
    placed: dict[int, str] = {}
    for value in values:
        fitting = [slot for slot, length in enumerate(slots) if length == len(value)]
        if fitting[:1] == [0] and cut_off:
            fitting = [0] if value.encode().startswith(cut_off) else fitting[1:]
        if len(fitting) > 1 or (fitting and placed.setdefault(fitting[0], value) != value):
            return None
    if slots and 0 not in placed and cut_off:
        return None  # a stand-in would be stored as other bytes
    unused = map(chr, count(0xE000))  # Unicode's private area
    return [placed.get(slot) or next(unused) * length for slot, length in enumerate(slots)]
