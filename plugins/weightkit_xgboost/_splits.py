"""XGBoost's trees as :class:`weightkit.SplitTree`, and back.

XGBoost sends ``value < threshold`` left, in single precision. A split on categories sends those
that it lists right and all others left, so its children change places in a ``SplitTree``.
"""

import numpy as np

import weightkit as wk
from weightkit_xgboost._document import NO_PARENT, Array, Json

_UP, _DOWN = np.float32(np.inf), np.float32(-np.inf)


def read_split_tree(stored: Json, tree: wk.Tree, columns: Array) -> wk.SplitTree:
    """``tree`` with the splits of ``stored``, on features that are these input ``columns``."""
    is_leaf, on_category = stored["left_children"] < 0, stored["split_type"] > 0
    first, second = (
        np.where(is_leaf, -1, stored[f"{side}_children"]) for side in ("left", "right")
    )
    conditions = np.where(is_leaf | on_category, 0, stored["split_conditions"]).astype(np.float32)
    sets = zip(
        *(stored[f"categories_{key}"] for key in ("nodes", "segments", "sizes")), strict=True
    )
    cover = stored.get("sum_hessian")
    return wk.SplitTree(
        left=np.where(on_category, second, first),
        right=np.where(on_category, first, second),
        feature=np.searchsorted(columns, np.where(is_leaf, 0, stored["split_indices"])),
        threshold=np.nextafter(conditions, _DOWN).astype(float),
        missing_left=(stored["default_left"] > 0) ^ on_category,
        values=tree.values,
        output=tree.output,
        categories={
            int(node): np.sort(stored["categories"][start : start + size]).astype(int)
            for node, start, size in sets
        },
        # The Hessian counts rows under squared error, and is proportional in a first round.
        cover=None if cover is None else cover.astype(float),
    )


def write_split_tree(tree: wk.SplitTree, like: Json, columns: Array, hessian: float) -> Json:
    """The splits of ``tree`` in the layout of the stored tree ``like``, with empty leaves.

    A row counts for ``hessian``. The nodes are in the order of :func:`stored_order`.
    """
    order = stored_order(tree)
    n_nodes, is_leaf = len(order), tree.left[order] < 0
    on_category = np.isin(order, list(tree.categories))
    left = np.where(is_leaf, -1, np.minimum(tree.left, tree.right)[order])
    right, parents = np.where(is_leaf, -1, left + 1), np.full(n_nodes, NO_PARENT)
    parents[left[~is_leaf]] = parents[right[~is_leaf]] = np.flatnonzero(~is_leaf)
    cover = np.ones(n_nodes) if tree.cover is None else tree.cover[order]
    steps = (tree.values[order][left] - tree.values[order][right]).reshape(n_nodes, -1)
    gains = cover[left] / cover * cover[right] * np.sum(steps**2, axis=1) * hessian
    sets = [tree.categories[node] for node in order[on_category].tolist()]
    sizes = np.array([len(codes) for codes in sets], np.int64)
    fields = {
        "left_children": left,
        "right_children": right,
        "parents": parents,
        "split_indices": columns[np.where(is_leaf, 0, tree.feature[order])],
        "split_conditions": np.where(is_leaf | on_category, 0, _just_above(tree.threshold[order])),
        "split_type": on_category,
        "default_left": (tree.missing_left[order].astype(bool) ^ on_category) & ~is_leaf,
        "sum_hessian": cover * hessian,
        "loss_changes": np.array([float(f"{gain:.3g}") for gain in gains * ~is_leaf]),
        "base_weights": np.zeros(tree.values.size),
        "leaf_weights": np.zeros(tree.values[tree.left < 0].size),
        "categories": np.concatenate([np.empty(0, int), *sets]),
        "categories_nodes": np.flatnonzero(on_category),
        "categories_segments": np.cumsum(sizes) - sizes,
        "categories_sizes": sizes,
    }
    if tree.values.ndim == 2:
        parents[0] = -1
    if "leaf_weights" in like:
        right[is_leaf] = np.arange(is_leaf.sum())
    return {
        **{key: value.astype(like[key].dtype) for key, value in fields.items() if key in like},
        "tree_param": like["tree_param"] | {"num_nodes": str(n_nodes), "num_deleted": "0"},
    }


def stored_order(tree: wk.SplitTree) -> Array:
    """The node at each place. XGBoost takes a right child to follow its sibling directly."""
    order, swapped = np.arange(len(tree.left)), list(tree.categories)
    order[tree.left[swapped]], order[tree.right[swapped]] = tree.right[swapped], tree.left[swapped]
    return order


def _just_above(thresholds: Array) -> Array:
    """The least single-precision number that is greater than each threshold."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, nearest, np.nextafter(nearest, _UP))
