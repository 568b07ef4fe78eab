import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import weightkit as wk
from weightkit.weighters.support.moments import Moments


def test_masked_cells_and_dates_are_not_read_as_numbers():
    with pytest.raises(ValueError, match="NaN for member 0 in row 0"):
        wk.EqualWeights().fit(np.ma.array(np.eye(2), mask=np.eye(2)), [0, 1])
    dated = pd.DataFrame({"a": [1, 2], "day": pd.to_datetime(["2020-01-01", "2020-01-02"])})
    with pytest.raises(ValueError, match="real numbers"):
        wk.EqualWeights().fit(dated, [0, 1])


@pytest.mark.parametrize(
    "P",
    [np.broadcast_to(0.0, (10**6, 20_001)), sparse.coo_array((10**6, 10**6))],
    ids=["dense", "sparse"],
)
def test_too_many_members_are_refused_before_any_copy(P):
    for given in ((P, np.zeros(1)), (iter([(P, np.zeros(1))]),)):
        with pytest.raises(ValueError, match="limit of 20,000"):
            wk.EqualWeights().fit(*given)


def test_running_out_of_memory_names_the_members(monkeypatch):
    monkeypatch.setattr(Moments, "of", lambda *rows: np.empty(2**59))
    with pytest.raises(MemoryError, match=r"20,000 members.*3\.2 GB"):
        wk.EqualWeights().fit(np.zeros((1, 20_000)), [0])
