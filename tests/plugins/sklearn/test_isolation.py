import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import spearmanr
from sklearn.ensemble import IsolationForest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import weightkit as wk
from weightkit.testing import check_adapter

X, FRESH = np.random.default_rng(0).standard_t(4, size=(2, 600, 5))


@pytest.fixture(scope="module")
def forest():
    return IsolationForest(n_estimators=40, contamination=0.05, random_state=0).fit(X)


@pytest.mark.parametrize(
    ("settings", "rows"),
    [
        ({}, np.where(X > 2, np.nan, X)),
        ({"max_features": 3, "bootstrap": True}, sparse.csr_matrix(np.maximum(X, 0))),
    ],
)
@pytest.mark.filterwarnings("ignore:The new model drifts")
def test_it_conforms(settings, rows):
    check_adapter(IsolationForest(n_estimators=5, random_state=0, **settings).fit(rows), rows)


def test_a_quarter_ranks_fresh_rows_better_than_the_first_quarter(forest):
    small = wk.prune(forest, X, max_members=10, random_state=0).model
    first = IsolationForest(n_estimators=10, random_state=0).fit(X)
    assert type(small) is IsolationForest
    assert len(small.estimators_) == 10
    chosen, cut_off = (
        spearmanr(model.score_samples(FRESH), forest.score_samples(FRESH)).statistic
        for model in (small, first)
    )
    assert chosen > cut_off


@pytest.mark.parametrize("contamination", ["auto", 0.02])
def test_the_threshold_flags_the_same_share_inside_a_pipeline(contamination):
    detector = IsolationForest(n_estimators=20, contamination=contamination, random_state=0)
    model = make_pipeline(StandardScaler(), detector).fit(X)
    offset = detector.offset_
    small = wk.prune(model, X, max_members=5, random_state=0).model
    n_flagged = (model.predict(X) < 0).sum()
    # Few trees give few distinct scores, and rows that tie are flagged together.
    assert (small.predict(X) < 0).sum() == pytest.approx(n_flagged, abs=1)
    assert n_flagged > 10
    assert detector.offset_ == offset


def test_rows_with_no_outlier_get_none(forest):
    adapter, ordinary = wk.adapt(forest), X[forest.predict(X) > 0]
    one_tree = adapter.rebuild(np.array([0]), np.ones(1), 0.0)
    assert (one_tree.predict(ordinary) < 0).any()
    assert (adapter.retuned(one_tree, ordinary).predict(ordinary) > 0).all()


def test_kept_trees_score_as_a_forest_of_that_size_does(forest):
    first = IsolationForest(n_estimators=10, random_state=0).fit(X)
    assert_allclose(wk.keep(forest, range(10)).score_samples(X), first.score_samples(X))


def test_unequal_weights_are_refused(forest):
    with pytest.raises(ValueError, match="equal weights"):
        wk.adapt(forest).rebuild(np.array([0, 1]), np.array([0.3, 0.7]), 0.0)
