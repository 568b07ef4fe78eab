"""The kit catches an adapter whose splits differ from its library's only in a corner."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import weightkit as wk
from weightkit.testing import check_adapter

rng = np.random.default_rng(0)
X = np.column_stack([rng.normal(size=(80, 2)), rng.integers(0, 4, 80)])


@dataclass
class Walker:
    """A library of its own, which walks trees row by row. Its rules can be bent."""

    trees: list
    intercept: float
    strict: bool = False
    missing_right: bool = False
    unseen_left: bool = False

    def leaf(self, tree, row):
        node = 0
        while tree.left[node] >= 0:
            value, threshold = row[tree.feature[node]], tree.threshold[node]
            if np.isnan(value):
                left = tree.missing_left[node] and not self.missing_right
            elif node in tree.categories:
                left = value in tree.categories[node] or (value < 0 and self.unseen_left)
            else:
                left = value < threshold if self.strict else value <= threshold
            node = tree.left[node] if left else tree.right[node]
        return node

    def predict(self, X):
        sums = [sum(tree.values[self.leaf(tree, row)] for tree in self.trees) for row in X]
        return self.intercept + np.array(sums)


class Sound(wk.TreeAdapter):
    kind = "sum"
    tree_format = wk.TreeFormat(categorical=(2,))
    n_members = property(lambda self: len(self.model.trees))
    intercept = property(lambda self: self.model.intercept)
    split_trees = property(lambda self: self.model.trees)
    bent = ()

    @property
    def trees(self):
        return [wk.Tree(i, tree.values, tree.parents) for i, tree in enumerate(self.model.trees)]

    def leaf_indices(self, X):
        return np.array([[self.model.leaf(tree, row) for tree in self.model.trees] for row in X])

    def rebuild_leaves(self, kept, values, intercept):
        pairs = zip(kept, values, strict=True)
        return Walker([replace(self.model.trees[i], values=new) for i, new in pairs], intercept)

    def split_features(self, X):
        return X

    def raw_predictions(self, model, features):
        return model.predict(features)

    def write_trees(self, trees, intercept):
        return Walker(list(trees), intercept, **dict.fromkeys(self.bent, True))


def stumps(**rules):
    def stump(feature):
        children = np.array([1, -1, -1]), np.array([2, -1, -1])
        split = np.full(3, feature), np.full(3, 0.25), np.full(3, feature < 2)
        codes = {0: np.array([1, 3])} if feature == 2 else {}
        return wk.SplitTree(*children, *split, np.array([0.0, -1, 1 + feature]), categories=codes)

    return Walker([stump(feature) for feature in range(3)], 2.0, **rules)


def test_a_sound_adapter_passes():
    check_adapter(Sound(stumps()), X)


@pytest.mark.parametrize("rule", ["strict", "missing_right", "unseen_left"])
def test_a_bent_rule_is_caught_in_the_model_and_in_a_written_one(rule):
    with pytest.raises(AssertionError, match="must show splits that hold at thresholds"):
        check_adapter(Sound(stumps(**{rule: True})), X)
    writer = Sound(stumps())
    writer.bent = [rule]
    with pytest.raises(AssertionError, match="must write"):
        check_adapter(writer, X)


@pytest.mark.parametrize(
    ("name", "fault", "message"),
    [
        ("split_features", lambda self, X: X[:, ::-1], "send rows elsewhere"),
        ("split_features", lambda self, X: X[:, :2], "split_features lacks"),
        ("monotone", np.array([1, 0]), "one for each feature"),
        ("raw_predictions", lambda self, model, rows: model.predict(rows) - 2, "raw predictions"),
        ("write_trees", lambda self, trees, intercept: Walker(trees, 0.0), "sum of the trees"),
        ("row_weights", lambda self, X: np.ones(3), "one for each row"),
        ("categories", {"colour": ["red"]}, "has the key"),
    ],
)
def test_a_broken_method_is_caught(name, fault, message):
    with pytest.raises(AssertionError, match=message):
        check_adapter(type("Broken", (Sound,), {name: fault})(stumps()), X)
