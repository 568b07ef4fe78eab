"""The codes that an XGBoost model gives to categories.

From version 3.1 a model stores its categories and recodes a table to them, by rules that differ
between versions. So XGBoost itself is asked, with trees that spell out each code bit by bit.
"""

from collections.abc import Mapping

import numpy as np

import weightkit as wk
from weightkit_xgboost._document import Array, Json, with_leaves, with_outputs
from weightkit_xgboost._splits import stored_order, write_split_tree


def code_document(document: Json, like: Json, n_codes: Mapping[int, int]) -> Json:
    """A model with an output for each column in ``n_codes``: its code, or -1 for an unknown one."""
    like = {key: value for key, value in like.items() if key != "leaf_weights"}
    like["tree_param"] = like["tree_param"] | {"size_leaf_vector": "1"}
    like |= {key: np.empty(0, np.float32) for key in ("sum_hessian", "loss_changes")}
    trees, outputs = [], []
    for output, (column, count) in enumerate(n_codes.items()):
        codes = np.arange(count)
        bits = [1 << place for place in range((count - 1).bit_length())]
        stumps = [_stump(codes, 0, -1), *(_stump(codes[codes & bit > 0], bit, 0) for bit in bits)]
        for stump in stumps:
            stored = write_split_tree(stump, like, np.array([column]), 1.0)
            trees.append(with_leaves(stored, stump.values[stored_order(stump)]))
            outputs.append(output)
    return with_outputs(document, trees, outputs)


def _stump(codes: Array, inside: float, outside: float) -> wk.SplitTree:
    return wk.SplitTree(
        left=np.array([1, -1, -1]),
        right=np.array([2, -1, -1]),
        feature=np.zeros(3, int),
        threshold=np.zeros(3),
        missing_left=np.zeros(3, bool),
        values=np.array([0.0, inside, outside]),
        categories={0: codes},
    )
