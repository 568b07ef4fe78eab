import pytest
from sklearn.ensemble import VotingRegressor
from sklearn.linear_model import Ridge

import weightkit as wk

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


def test_the_summary_names_the_kept_members_and_explains_the_rest(forest):
    members = [("stiff", Ridge(alpha=10)), ("supple", Ridge())]
    model = VotingRegressor(members).fit(forest.X, forest.y)
    summary = str(wk.prune(model, *forest.test, target="labels", max_members=1, random_state=0))
    assert "Kept: supple (1)." in summary
    assert "zero weight by design" in summary
    assert "compress" not in summary


def test_a_booster_cut_to_few_rounds_points_to_compress(booster):
    few, many = (wk.prune(*booster.fitting, max_members=k, refit=False) for k in (5, 60))
    assert f"max_nodes={few.to_dict()['nodes']['after']})" in str(few)
    assert "compress" not in str(many)
