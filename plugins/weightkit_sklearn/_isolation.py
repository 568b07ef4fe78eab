"""``IsolationForest``: a mean of path lengths, turned into a score and cut at a threshold."""

from typing import Any, Literal

import numpy as np
from sklearn.ensemble._iforest import _average_path_length
from sklearn.utils.validation import validate_data

from weightkit_sklearn._bagging import bag_of
from weightkit_sklearn._base import Array, SklearnAdapter, copy_with
from weightkit_sklearn._trees import copy_tree


class IsolationForestAdapter(SklearnAdapter):
    """The raw prediction is the mean path length, and the prediction is ``score_samples``.

    A path length follows from the shape of a tree, so it can be neither weighted nor refitted.
    """

    link: Literal["other"] = "other"
    task: Literal["raw"] = "raw"
    simplex_only = True
    equal_weights = True

    @property
    def n_members(self) -> int:
        return len(self.model.estimators_)

    @property
    def member_costs(self) -> Array:
        return np.array([member.tree_.node_count for member in self.model.estimators_])

    def member_predictions(self, X: Any) -> Array:
        model = self.model
        table = validate_data(
            model, X, accept_sparse="csr", dtype=np.float32, reset=False, ensure_all_finite=False
        )
        lengths = np.empty((self.n_members, table.shape[0]))
        # With every column drawn, the trees are given them in the input's order.
        sees_all = model._max_features == table.shape[1]
        for member, tree in enumerate(model.estimators_):
            seen = table if sees_all else table[:, model.estimators_features_[member]]
            depths = model._decision_path_lengths[member] - 1.0
            by_node = depths + model._average_path_length_per_tree[member]
            lengths[member] = by_node[tree.tree_.apply(seen)]
        return lengths.T

    def inverse_link(self, raw: Array) -> Array:
        typical = float(_average_path_length([self.model._max_samples])[0])
        return -np.exp2(-raw / typical) if typical else np.full(raw.shape, -0.5)

    def predict(self, model: Any, X: Any) -> Array:
        return np.asarray(model.score_samples(X))

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        if np.any(intercept) or not np.allclose(weights, 1 / len(kept), rtol=1e-9, atol=0):
            raise ValueError(
                "An IsolationForest can only average its trees: it needs equal weights that sum "
                "to 1, and no intercept."
            )
        tables = {
            name: tuple(getattr(self.model, name)[member].copy() for member in kept)
            for name in ("_decision_path_lengths", "_average_path_length_per_tree")
        }
        members = [copy_tree(self.model.estimators_[member]) for member in kept]
        return bag_of(self.model, kept, members, **tables)

    def retuned(self, model: Any, X: Any) -> Any:
        """``model`` with a threshold that flags as many rows of ``X`` as the original's does."""
        n_flagged = int(np.sum(self.model.score_samples(X) < self.model.offset_))
        offset = _threshold_flagging(n_flagged, model.score_samples(X), self.model.offset_)
        return copy_with(model, offset_=offset)


def _threshold_flagging(count: int, scores: Array, preferred: float) -> float:
    """A threshold with ``count`` scores below it, or as near that many as ties allow."""
    levels, sizes = np.unique(scores, return_counts=True)
    cut = int(np.argmin(np.abs(np.append(0, np.cumsum(sizes)) - count)))
    if cut == 0:
        return float(min(preferred, levels[0]))
    if cut == len(levels):
        return float(max(preferred, np.nextafter(levels[-1], np.inf)))
    below, above = levels[cut - 1 : cut + 1]
    return float(preferred if below < preferred <= above else (below + above) / 2)
