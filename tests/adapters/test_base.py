"""What the Adapter base class does for every adapter."""

import numpy as np
import pytest

import weightkit as wk
from weightkit.adapters.categories import as_categories


class Careless(wk.Adapter):
    n_members = 5

    def member_predictions(self, X):
        return X

    def rebuild(self, kept, weights, intercept):
        return dict(zip(kept.tolist(), weights.tolist(), strict=False)), intercept


def test_rebuild_takes_lists_and_keywords():
    assert Careless(None).rebuild(kept=[1, 4], weights=[2, 3], intercept=7) == ({1: 2, 4: 3}, 7)


@pytest.mark.parametrize(
    ("kept", "weights", "message"),
    [
        ([1, 5], [1, 1], "numbered 0 to 4"),
        ([-1, 4], [1, 1], "numbered 0 to 4"),
        ([4, 4], [1, 1], "no member twice"),
        (np.array([4, 1], np.uint8), [1, 1], "ascending"),
        ([], [], "one or more members"),
        ([True, False], [1, 1], "positions"),
        ([1, 4], [1], "weights has shape"),
        ([1, 4], [1, np.nan], "NaN or infinite"),
    ],
)
def test_rebuild_refuses_members_and_weights_that_do_not_fit(kept, weights, message):
    with pytest.raises(ValueError, match=message):
        Careless(None).rebuild(kept, weights, 0.0)


def test_an_adapter_that_only_converts_tables_still_has_categories():
    class Converts(Careless):
        feature_names = ("price", "doors")

        def table_to_input(self, table):
            return table.assign(doors=as_categories(table["doors"], ["2", "4", "5more"]))

    assert Converts(None).categories == {1: ["2", "4", "5more"]}
    assert Careless(None).categories == {}
