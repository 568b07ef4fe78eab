"""Reading and rewriting CatBoost's JSON form of a model."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Json: TypeAlias = dict[str, Any]


def export(model: Any) -> Json:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        model.save_model(str(path), format="json")
        document: Json = json.loads(path.read_bytes())
    return document


def restore(document: Json, model: Any) -> None:
    """Load ``document`` into ``model``. CatBoost reads JSON only from a file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        path.write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
        model.load_model(str(path), format="json")


@cache
def symmetric_parents(n_leaves: int) -> Array:
    """The parents in a symmetric tree, numbered level by level from the leaves up."""
    levels, start, width = [], 0, n_leaves
    while width > 1:
        # The last split sets the highest bit of a leaf's number.
        levels.append(start + width + np.arange(width) % (width // 2))
        start, width = start + width, width // 2
    parents = np.concatenate([*levels, [-1]]).astype(np.int32)
    parents.flags.writeable = False
    return parents


def walk_nested(model: Any, index: int) -> tuple[list[int], Array]:
    """A non-symmetric tree's leaves from left to right, and its parents, with the leaves first.

    A node has a step to each child. With no step, the node stores that side's leaf itself.
    """
    steps = model._object._get_tree_step_nodes(index)
    leaf_at = model._object._get_tree_node_to_leaf(index)
    n_leaves = sum(1 for step in steps if any(step)) + 1
    order, parents = [], [-1] * n_leaves
    waiting = [(0, -1, False)]
    while waiting:
        node, parent, is_leaf = waiting.pop()
        if is_leaf or not any(steps[node]):
            order.append(leaf_at[node])
            parents[leaf_at[node]] = parent
        else:
            waiting += [(node + step, len(parents), not step) for step in reversed(steps[node])]
            parents.append(parent)
    return order, np.array(parents, dtype=np.int32)


def with_trees(document: Json, kept: Array, leaves: Sequence[Array], bias: Array) -> Json:
    """A document like this one with only the trees ``kept``, with new ``leaves``.

    A symmetric tree takes its leaves by number, and any other from left to right.
    """
    key = "oblivious_trees" if "oblivious_trees" in document else "trees"
    splits: list[Json] = []
    trees = [
        _copy_tree(document[key][member], values, splits)
        for member, values in zip(kept, leaves, strict=True)
    ]
    # The record of training describes other trees, and can be larger than they are.
    info = {name: value for name, value in document["model_info"].items() if name != "training"}
    rebuilt = {**document, key: trees, "model_info": info, "scale_and_bias": [1, bias.tolist()]}
    _drop_unused_statistics(rebuilt, splits)
    return rebuilt


def _copy_tree(tree: Json, values: Array, splits: list[Json]) -> Json:
    """A tree with new leaves. Its splits are copies, and are added to ``splits``."""
    if "leaf_values" not in tree:
        return _copy_node(tree, iter(values.tolist()), splits)
    own = [dict(split) for split in tree["splits"] or ()]
    splits += own
    return {**tree, "splits": own, "leaf_values": values.ravel().tolist()}


def _copy_node(node: Json, values: Iterator[Any], splits: list[Json]) -> Json:
    if "value" in node:
        return {**node, "value": next(values)}
    splits.append(split := dict(node["split"]))
    left, right = (_copy_node(node[side], values, splits) for side in ("left", "right"))
    return {"split": split, "left": left, "right": right}


def _drop_unused_statistics(document: Json, splits: Sequence[Json]) -> None:
    """Drop the tables of category statistics that no split reads: they can be most of a file.

    Splits are numbered through the borders of numbers, then one-hot values, then statistics.
    """
    features = document["features_info"]
    if not features.get("ctrs"):
        return
    first = sum(len(one.get("borders") or ()) for one in features.get("float_features", ()))
    first += sum(len(one.get("values") or ()) for one in features["categorical_features"])
    used = {split["split_index"] for split in splits}
    statistics, start = [], first
    renumbered: dict[int, int] = {}
    for statistic in features["ctrs"]:
        own = range(start, start + len(statistic["borders"]))
        start = own.stop
        if used.intersection(own):
            statistics.append(statistic)
            for index in own:
                renumbered[index] = first + len(renumbered)
    for split in splits:
        split["split_index"] = renumbered.get(split["split_index"], split["split_index"])
    document["features_info"] = {**features, "ctrs": statistics}
    tables = document.pop("ctr_data")
    if statistics:
        document["ctr_data"] = {one["identifier"]: tables[one["identifier"]] for one in statistics}
