"""Loading XGBoost's model files, which are checked first: XGBoost crashes on damaged ones."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from weightkit_xgboost import _ubjson
from weightkit_xgboost._document import (
    Json,
    count_outputs,
    dropout_weights,
    leaf_width,
    tree_section,
)

_PER_NODE = ("left_children", "right_children", "parents", "split_indices", "split_conditions")


def load(path: Path, *, is_json: bool) -> Any:
    try:
        import xgboost
    except ImportError:
        raise ValueError(
            f"{path} is an XGBoost model: install weightkit with its extra [xgboost], "
            "or run: pip install xgboost"
        ) from None
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    try:
        document = json.loads(data) if is_json else _ubjson.loads(data)
        learner = document["learner"]
        if learner["gradient_booster"]["name"] != "gblinear":
            _check_model(learner)
        estimators = {
            "regressor": xgboost.XGBRegressor,
            "classifier": xgboost.XGBClassifier,
            "ranker": xgboost.XGBRanker,
        }
        model = estimators.get(_saved_by(learner), xgboost.Booster)()
        # XGBoost tells JSON from UBJSON by the first two bytes.
        model.load_model(bytearray(re.sub(rb"\A\s*\{\s*", b"{", data) if is_json else data))
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        detail = f"it lacks {error}" if isinstance(error, KeyError) else str(error).split("\n")[0]
        raise ValueError(f"{path} is a damaged XGBoost model: {detail}.") from None
    return model


def _saved_by(learner: Json) -> str:
    """The kind of estimator that saved the model; empty for a Booster."""
    note = learner["attributes"].get("scikit_learn")
    if note is None:
        return ""
    kind: str | None = json.loads(note).get("_estimator_type")
    return "ranker" if learner["objective"]["name"].startswith("rank:") and not kind else kind or ""


def _check_model(learner: Json) -> None:
    model = tree_section(learner)["model"]
    n_trees = int(model["gbtree_model_param"]["num_trees"])
    starts = np.asarray(model.get("iteration_indptr", [0, n_trees]))
    factors = dropout_weights(learner)
    if (
        sorted(tree["id"] for tree in model["trees"]) != list(range(n_trees))
        or {
            len(model["tree_info"]),
            len(model["trees"] if factors is None else factors),
            starts[-1],
        }
        != {n_trees}
        or starts[0] != 0
        or (np.diff(starts) < 0).any()
        or not set(model["tree_info"]) <= set(range(count_outputs(learner)))
    ):
        raise ValueError("its lists of trees disagree")
    n_features = int(learner["learner_model_param"]["num_feature"])
    for tree in model["trees"]:
        if not (_splits_are_sound(tree, n_features) and _categories_are_sound(tree)):
            raise ValueError(f"tree {tree['id']} is garbled")
        if leaf_width(tree) > 1 and not _vectors_are_sound(tree, count_outputs(learner)):
            raise ValueError(f"the leaves of tree {tree['id']} are garbled")


def _splits_are_sound(tree: Json, n_features: int) -> bool:
    n_nodes = int(tree["tree_param"]["num_nodes"])
    if n_nodes < 1 or any(len(tree[key]) != n_nodes for key in _PER_NODE):
        return False
    left, right, parents, features = (np.asarray(tree[key]) for key in _PER_NODE[:4])
    inner = np.flatnonzero(left != -1)
    children = np.concatenate([left[inner], right[inner]])
    # With one parent for each child and none for the root, no walk from the root can loop.
    return bool(
        ((children > 0) & (children < n_nodes)).all()
        and ((parents[1:] >= 0) & (parents[1:] < n_nodes)).all()
        and np.array_equal(parents[children], np.tile(inner, 2))
        and len(children) + 1 + int(tree["tree_param"].get("num_deleted", 0)) == n_nodes
        and (left[inner] != right[inner]).all()
        and ((features[inner] >= 0) & (features[inner] < n_features)).all()
    )


def _categories_are_sound(tree: Json) -> bool:
    nodes, starts, sizes = (
        np.asarray(tree.get(f"categories_{part}", []), dtype=np.int64)
        for part in ("nodes", "segments", "sizes")
    )
    codes = np.asarray(tree.get("categories", []))
    return bool(
        np.array_equal(nodes, np.flatnonzero(tree.get("split_type", [])))
        and len(sizes) == len(nodes)
        and np.array_equal(starts, np.cumsum(sizes) - sizes)
        and sizes.sum() == len(codes)
        and ((codes >= 0) & (codes < 2**24)).all()
    )


def _vectors_are_sound(tree: Json, n_outputs: int) -> bool:
    is_leaf = np.asarray(tree["left_children"]) == -1
    if "leaf_weights" not in tree:
        return len(tree["base_weights"]) == len(is_leaf) * n_outputs
    rows = np.sort(np.asarray(tree["right_children"])[is_leaf])
    whole = len(tree["leaf_weights"]) == len(rows) * n_outputs == len(rows) * leaf_width(tree)
    return whole and np.array_equal(rows, np.arange(len(rows)))


def readable_by_older(saved: bytes, file_format: str) -> bytes:
    """A saved model, with a ``base_score`` that all outputs share written as a plain number.

    From 3.1, XGBoost writes a list there, which earlier versions silently read as 0.5.
    """
    is_json = file_format == "json"
    key = b'"base_score":"' if is_json else b"base_scoreSL"
    start = saved.index(key, saved.rindex(b"learner_model_param")) + len(key)
    if is_json:
        stop = saved.index(b'"', start)
        text = saved[start:stop]
    else:
        stop = start + 8 + int.from_bytes(saved[start : start + 8], "big")
        text = saved[start + 8 : stop]
    score, *others = set(text.strip(b"[]").split(b","))
    if others:
        return saved
    length = b"" if is_json else len(score).to_bytes(8, "big")
    return saved[:start] + length + score + saved[stop:]
