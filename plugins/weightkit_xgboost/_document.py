"""Reading and rewriting the document in which XGBoost saves a model."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Json: TypeAlias = dict[str, Any]


def tree_section(learner: Json) -> Json:
    """The part of a saved model or of its configuration that dart nests one level deeper."""
    booster: Json = learner["gradient_booster"]
    section: Json = booster.get("gbtree", booster)
    return section


def count_outputs(learner: Json) -> int:
    shape = learner["learner_model_param"]
    return max(int(shape["num_class"]), int(shape.get("num_target", 1)), 1)


def leaf_width(tree: Json) -> int:
    return max(int(tree["tree_param"]["size_leaf_vector"]), 1)


def live_nodes(tree: Json) -> Array | None:
    """The nodes still in a tree from which XGBoost's own pruner cut some; otherwise None."""
    if tree["tree_param"].get("num_deleted", "0") == "0":
        return None
    is_live = _parents(tree) >= 0
    is_live[0] = True
    return np.flatnonzero(is_live)


def _parents(tree: Json) -> Array:
    left = tree["left_children"]
    inner = (left > 0).nonzero()[0]
    parents = np.full(len(left), -1, dtype=np.int32)
    parents[left[inner]] = parents[tree["right_children"][inner]] = inner
    return parents


def read_nodes(tree: Json) -> tuple[Array, Array]:
    """The values and parents of a tree's live nodes; inner nodes have the value 0."""
    is_leaf, width = tree["left_children"] < 0, leaf_width(tree)
    if width == 1:
        values = np.where(is_leaf, tree["split_conditions"], 0).astype(float)
    else:
        key, rows = _vector_leaves(tree, is_leaf)
        values = np.zeros((len(is_leaf), width))
        values[is_leaf] = tree[key].reshape(-1, width)[rows]
    parents, live = _parents(tree), live_nodes(tree)
    if live is None:
        return values, parents
    return values[live], np.where(parents[live] < 0, -1, np.searchsorted(live, parents[live]))


def _vector_leaves(tree: Json, is_leaf: Array) -> tuple[str, Array]:
    """Which field holds vector leaves, and in which of its rows. XGBoost 3.2 moved them."""
    if "leaf_weights" in tree:
        return "leaf_weights", tree["right_children"][is_leaf]
    return "base_weights", np.flatnonzero(is_leaf)


def with_leaves(tree: Json, values: Array) -> Json:
    """A copy of a tree with new leaves, given for its live nodes."""
    is_leaf, width, live = tree["left_children"] < 0, leaf_width(tree), live_nodes(tree)
    if width > 1:
        key, rows = _vector_leaves(tree, is_leaf)
        stored = tree[key].reshape(-1, width).copy()
        stored[rows] = values[is_leaf]
        return {**tree, key: stored}
    if live is not None:
        values, given = np.zeros(len(is_leaf)), values
        values[live] = given
    stored = np.where(is_leaf, values, tree["split_conditions"]).astype(np.float32)
    return {**tree, "split_conditions": stored}


def numbering_document(document: Json, trees: Sequence[Json]) -> Json:
    """A model with an output for each tree, which is the number of the node where a row lands."""
    numbered = []
    for tree in trees:
        live = live_nodes(tree)
        numbered.append(
            with_leaves(tree, np.arange(len(tree["parents"] if live is None else live)))
        )
    learner = with_trees(document, numbered, range(len(trees)), n_rounds=1)["learner"]
    shape = {"base_score": "0", "num_class": "0", "num_target": str(len(trees))}
    learner |= {
        "gradient_booster": {"name": "gbtree", "model": tree_section(learner)["model"]},
        "learner_model_param": learner["learner_model_param"] | shape,
        "objective": {"name": "reg:squarederror", "reg_loss_param": {"scale_pos_weight": "1"}},
    }
    return {**document, "learner": learner}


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
    if "weight_drop" in booster:
        booster["weight_drop"] = [1.0] * len(trees)
    attributes = {key: value for key, value in learner["attributes"].items() if key != "best_score"}
    if "best_iteration" in attributes:
        attributes["best_iteration"] = str(n_rounds - 1)
    return {
        **document,
        "learner": {**learner, "attributes": attributes, "gradient_booster": booster},
    }
