"""Reading and rewriting the document in which XGBoost saves a model."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Json: TypeAlias = dict[str, Any]

NO_PARENT = 2**31 - 1
_PER_NODE = {
    *("left_children", "right_children", "parents", "split_indices", "split_conditions"),
    *("split_type", "default_left", "base_weights"),
}
_PER_SET = {"categories", "categories_nodes", "categories_segments", "categories_sizes"}
_STATISTICS = {"loss_changes", "sum_hessian"}  # which vector leaves lack before XGBoost 3.2
_PER_TREE = {"trees", "tree_info", "iteration_indptr"}


def tree_section(learner: Json) -> Json:
    """The part of a saved model or of its configuration that dart nests one level deeper."""
    booster: Json = learner["gradient_booster"]
    section: Json = booster.get("gbtree", booster)
    return section


def dropout_weights(learner: Json) -> Sequence[float] | None:
    """The factor by which dart multiplies each tree. XGBoost 3.4 moved these in with the trees."""
    holders = (learner["gradient_booster"], tree_section(learner)["model"])
    return next((holder["weight_drop"] for holder in holders if "weight_drop" in holder), None)


def unknown_layout(learner: Json) -> str | None:
    """What in a saved model is not laid out as this plugin knows it; None if all is well.

    A list that is not known may hold something for each tree or node, which would go stale.
    """
    booster, section = learner["gradient_booster"], tree_section(learner)
    if booster["name"] not in ("gbtree", "dart") or "model" not in section:
        return f"its booster is {booster['name']!r}"
    model = section["model"]
    parts = [(booster, set(), {"weight_drop"}), (model, _PER_TREE, {"weight_drop"})]
    for tree in model.get("trees", [])[:1]:
        parts.append((tree, _PER_NODE | _PER_SET, {*_STATISTICS, "leaf_weights"}))
    for part, required, optional in parts:
        lists = {key for key, value in part.items() if isinstance(value, list | np.ndarray)}
        if lacking := required - lists:
            return f"it lacks {min(lacking)!r}"
        if strange := lists - required - optional:
            return f"it holds {min(strange)!r}"
    return None


def count_outputs(learner: Json) -> int:
    shape = learner["learner_model_param"]
    return max(int(shape["num_class"]), int(shape.get("num_target", 1)), 1)


def leaf_width(tree: Json) -> int:
    return max(int(tree["tree_param"]["size_leaf_vector"]), 1)


def without_deleted(tree: Json) -> Json:
    """A tree without the nodes that XGBoost's own pruner cut off, which it goes on storing."""
    if tree["tree_param"].get("num_deleted", "0") == "0":
        return tree
    parents = _parents(tree)
    live = np.union1d([0], np.flatnonzero(parents >= 0))
    cut = {key: tree[key][live] for key in _PER_NODE | _STATISTICS}
    cut |= {"parents": parents[live], "categories_nodes": tree["categories_nodes"]}
    for key in ("left_children", "right_children", "parents", "categories_nodes"):
        cut[key] = np.where(cut[key] < 0, -1, np.searchsorted(live, cut[key])).astype(np.int32)
    cut["parents"][0] = NO_PARENT
    counts = {"num_nodes": str(len(live)), "num_deleted": "0"}
    return {**tree, **cut, "tree_param": tree["tree_param"] | counts}


def _parents(tree: Json) -> Array:
    left = tree["left_children"]
    inner = (left > 0).nonzero()[0]
    parents = np.full(len(left), -1, dtype=np.int32)
    parents[left[inner]] = parents[tree["right_children"][inner]] = inner
    return parents


def read_nodes(tree: Json) -> tuple[Array, Array]:
    """The values and parents of a tree's nodes; inner nodes have the value 0."""
    is_leaf, width = tree["left_children"] < 0, leaf_width(tree)
    if width == 1:
        values = np.where(is_leaf, tree["split_conditions"], 0).astype(float)
    else:
        key, rows = _vector_leaves(tree, is_leaf)
        values = np.zeros((len(is_leaf), width))
        values[is_leaf] = tree[key].reshape(-1, width)[rows]
    return values, _parents(tree)


def _vector_leaves(tree: Json, is_leaf: Array) -> tuple[str, Array]:
    """Which field holds vector leaves, and in which of its rows. XGBoost 3.2 moved them."""
    if "leaf_weights" in tree:
        return "leaf_weights", tree["right_children"][is_leaf]
    return "base_weights", np.flatnonzero(is_leaf)


def with_leaves(tree: Json, values: Array) -> Json:
    """A copy of a tree with new leaves."""
    is_leaf, width = tree["left_children"] < 0, leaf_width(tree)
    if width > 1:
        key, rows = _vector_leaves(tree, is_leaf)
        stored = tree[key].reshape(-1, width).copy()
        stored[rows] = values[is_leaf]
        return {**tree, key: stored}
    stored = np.where(is_leaf, values, tree["split_conditions"]).astype(np.float32)
    return {**tree, "split_conditions": stored}


def numbering_document(document: Json, trees: Sequence[Json]) -> Json:
    """A model with an output for each tree, which is the number of the node where a row lands."""
    numbered = [with_leaves(tree, np.arange(len(tree["parents"]))) for tree in trees]
    return with_outputs(document, numbered, range(len(trees)))


def with_outputs(document: Json, trees: Sequence[Json], outputs: Sequence[int]) -> Json:
    """A model that reads the same features, and only adds up ``trees`` into ``outputs``."""
    learner = with_trees(document, trees, outputs, n_rounds=1)["learner"]
    model = {k: v for k, v in tree_section(learner)["model"].items() if k != "weight_drop"}
    shape = {"base_score": "0", "num_class": "0", "num_target": str(max(outputs) + 1)}
    learner |= {
        "gradient_booster": {"name": "gbtree", "model": model},
        "learner_model_param": learner["learner_model_param"] | shape,
        "objective": {"name": "reg:squarederror", "reg_loss_param": {"scale_pos_weight": "1"}},
    }
    return {**document, "learner": learner}


def with_base_score(document: Json, base_score: str) -> Json:
    learner = document["learner"]
    shape = learner["learner_model_param"] | {"base_score": base_score}
    return {**document, "learner": learner | {"learner_model_param": shape}}


def with_trees(
    document: Json, trees: Sequence[Json], outputs: Sequence[int], n_rounds: int
) -> Json:
    """A document like this one whose rounds hold ``trees``, given in XGBoost's order."""
    learner = document["learner"]
    per_round = len(trees) // n_rounds
    model = {
        **tree_section(learner)["model"],
        "gbtree_model_param": {
            "num_parallel_tree": str(per_round // len(set(outputs))),
            "num_trees": str(len(trees)),
        },
        "iteration_indptr": list(range(0, len(trees) + 1, per_round)),
        "tree_info": list(outputs),
        "trees": [{**tree, "id": index} for index, tree in enumerate(trees)],
    }
    booster = {**tree_section(learner), "model": model}
    if "gbtree" in learner["gradient_booster"]:
        booster = {**learner["gradient_booster"], "gbtree": booster}
    for holder in (booster, model):
        if "weight_drop" in holder:
            holder["weight_drop"] = [1.0] * len(trees)
    attributes = {key: value for key, value in learner["attributes"].items() if key != "best_score"}
    if "best_iteration" in attributes:
        attributes["best_iteration"] = str(n_rounds - 1)
    return {
        **document,
        "learner": {**learner, "attributes": attributes, "gradient_booster": booster},
    }
