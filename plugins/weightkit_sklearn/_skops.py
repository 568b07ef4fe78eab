"""skops files, which hold scikit-learn models without code."""

import math
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

# Parts of scikit-learn's own ensembles that skops does not trust by default. None runs code from
# the file. skops distrusts the trees because nothing checks their indices, so load() does.
_TRUSTED = {
    "functools.partial",
    "numpy.dtype",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.calibration._TemperatureScaling",
    "sklearn.compose._column_transformer._RemainderColsList",
    "sklearn.ensemble._hist_gradient_boosting.binning._BinMapper",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
    "sklearn.utils.validation.check_array",
}
_LOSS = re.compile(r"sklearn\._loss\.(link|loss)\.[A-Z]\w+|(sklearn\._loss\.)?_loss\.Cy\w+")


def load(path: Path) -> Any:
    """The model in a zip archive; None if the archive is not a skops file."""
    try:
        with zipfile.ZipFile(path) as archive:
            if "schema.json" not in archive.namelist():
                return None
    except zipfile.BadZipFile:
        raise ValueError(f"{path} is a damaged skops file or other zip archive.") from None
    skops = _import_skops()
    try:
        unlisted = skops.get_untrusted_types(file=path)
        unknown = [name for name in unlisted if name not in _TRUSTED and not _LOSS.fullmatch(name)]
        if not unknown:
            model = skops.load(path, trusted=unlisted)
            _check_trees(model, math.inf)
            return model
    except Exception as error:  # skops passes on whatever the damage happens to cause
        raise ValueError(f"{path} is a damaged skops file: {error}") from None
    raise ValueError(
        f"{path} holds types that could run code when loaded: {', '.join(unknown)}. If you trust "
        "them, load it in Python with skops.io.load(path, trusted=[...])."
    )


def _check_trees(part: Any, n_features: float) -> None:
    """Raise if a tree anywhere in ``part`` points outside its nodes or its model's features."""
    if type(part).__name__ == "Tree":
        _check_splits(part.children_left != -1, part.children_left, part.children_right)
        _check_below(part.feature[part.children_left != -1], min(n_features, part.n_features))
    elif type(part).__name__ == "TreePredictor":
        nodes, is_split = part.nodes, part.nodes["is_leaf"] == 0
        _check_splits(is_split, nodes["left"], nodes["right"])
        _check_below(nodes["feature_idx"][is_split], n_features)
        on_category = is_split & (nodes["is_categorical"] != 0)
        _check_below(nodes["bitset_idx"][on_category], len(part.raw_left_cat_bitsets))
    elif isinstance(part, list | tuple) or (isinstance(part, np.ndarray) and part.dtype == object):
        for item in part.flat if isinstance(part, np.ndarray) else part:
            _check_trees(item, n_features)
    elif isinstance(part, dict) or (hasattr(part, "get_params") and not isinstance(part, type)):
        fields = part if isinstance(part, dict) else vars(part)
        _check_trees(list(fields.values()), min(n_features, fields.get("n_features_in_", math.inf)))


def _check_splits(is_split: Any, left: Any, right: Any) -> None:
    """Children come after their parents, so every walk ends."""
    if not len(is_split):
        raise ValueError("a tree has no nodes")
    splits = np.flatnonzero(is_split)
    for children in (left, right):
        _check_below(children[splits] - splits - 1, len(is_split) - splits - 1)


def _check_below(indices: Any, limit: Any) -> None:
    if ((indices < 0) | (indices >= limit)).any():
        raise ValueError("a tree points outside itself")


def save(model: Any, path: Path) -> None:
    _import_skops().dump(model, path)


def _import_skops() -> Any:
    try:
        import skops.io
    except ImportError:
        raise ValueError(
            "skops files need skops: install the extra [skops], or run: pip install skops"
        ) from None
    return skops.io
