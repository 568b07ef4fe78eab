"""Loading LightGBM's text files, which are checked first: LightGBM crashes on damaged ones."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from weightkit_lightgbm._text import Fields, ModelText, read_children, read_numbers

_PER_LEAF = ("leaf_value", "leaf_weight", "leaf_count", "leaf_const", "num_features")
_PER_SPLIT = (
    *("split_feature", "split_gain", "threshold", "decision_type", "left_child", "right_child"),
    *("internal_value", "internal_weight", "internal_count"),
)
_FOOTER = re.compile(
    r"\nparameters:\n(\[\w+: .*\]\n|\n)*end of parameters\n\s*"
    r"(parser:(?s:.*)end of parser\s*)?(pandas_categorical:.+\s*)?\Z"
)

_OLD_FOOTER_START = "\nfeature importances:\n"
_OLD_FOOTER = re.compile(rf"\s*{_OLD_FOOTER_START}(\S+=\d+\n)*\s*(pandas_categorical:.+\s*)?\Z")


def load(path: Path) -> Any:
    try:
        import lightgbm
    except ImportError:
        raise ValueError(
            f"{path} is a LightGBM model: install weightkit with its extra [lightgbm], "
            "or run: pip install lightgbm"
        ) from None
    try:
        # Read as text, so that Windows line endings do no harm.
        text = ModelText.parse(_with_end_of_trees(path.read_text(encoding="utf-8-sig")))
        _check_model(text)
        return lightgbm.Booster(model_str=text.write(text.trees))
    except KeyError as error:
        raise ValueError(f"{path} is a damaged LightGBM model: it lacks {error}.") from None
    except (ValueError, OverflowError, lightgbm.basic.LightGBMError) as error:
        raise ValueError(f"{path} is a damaged LightGBM model: {error}") from None


def _with_end_of_trees(text: str) -> str:
    """Before version 2.2, nothing but the feature importances marks where the trees end."""
    if "\nend of trees\n" in text:
        return text
    return text.replace(_OLD_FOOTER_START, f"\nend of trees\n{_OLD_FOOTER_START}", 1)


def _require(holds: Any, problem: str) -> None:
    if not holds:
        raise ValueError(f"{problem}.")


def _check_model(text: ModelText) -> None:
    is_whole = _FOOTER.search(text.footer) or _OLD_FOOTER.match(text.footer)
    _require(is_whole, "its parameters are cut short or garbled")
    sizes, width = text.header.get("tree_sizes"), text.trees_per_round
    _require(sizes is None or len(sizes.split()) == len(text.trees), "some trees are missing")
    _require(0 < width == int(text.header["num_class"]), "its class counts disagree")
    _require(len(text.trees) % width == 0, "its last round is incomplete")
    objective = text.header.get("objective", "custom")
    stated = re.search(r"num_class:(\d+)", objective)
    _require(
        objective.strip() and int(stated[1] if stated else width) == width,
        "its objective is garbled",
    )
    for tree in text.trees:
        _check_tree(tree, n_features=int(text.header["max_feature_idx"]) + 1)


def _check_tree(tree: Fields, n_features: int) -> None:
    n_leaves = int(tree["num_leaves"])
    _require(len(read_numbers(tree["leaf_value"])) == n_leaves > 0, "a tree has lost leaves")
    if tree.get("is_linear", "0") != "0":
        n_terms = read_numbers(tree["num_features"], int)
        used = read_numbers(tree["leaf_features"], int)
        complete = len(used) == len(read_numbers(tree["leaf_coeff"])) == n_terms.sum()
        _require(complete and _within(used, n_features), "a linear leaf is garbled")
    if n_leaves == 1:
        return
    for keys, length in ((_PER_LEAF, n_leaves), (_PER_SPLIT, n_leaves - 1)):
        for key in tree.keys() & keys:
            _require(len(read_numbers(tree[key])) == length, f"a tree's {key} has the wrong length")
    # Every node but the root is a child exactly once, so no walk from the root can loop.
    others = np.delete(np.arange(2 * n_leaves - 1), n_leaves)
    _require(np.array_equal(np.sort(read_children(tree), None), others), "a tree is tangled")
    _require(_within(read_numbers(tree["split_feature"], int), n_features), "a split is garbled")
    _check_category_splits(tree)


def _check_category_splits(tree: Fields) -> None:
    on_category = read_numbers(tree["decision_type"], int) % 2 == 1
    n_sets = int(tree["num_cat"])
    _require(_within(read_numbers(tree["threshold"])[on_category], n_sets), "a split is garbled")
    if n_sets:
        bounds, n_words = (
            read_numbers(tree["cat_boundaries"], int),
            len(tree["cat_threshold"].split()),
        )
        whole = len(bounds) == n_sets + 1 and bounds[-1] == n_words
        _require(whole and _within(bounds, n_words + 1), "a set of categories is garbled")


def _within(indices: Any, size: int) -> bool:
    return bool(((indices >= 0) & (indices < size)).all())
