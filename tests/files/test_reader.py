import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

ROWS = [
    ["day", "code", "price"],
    [datetime(2024, 1, 2), "007", 1.234],
    [datetime(2024, 2, 1), "NA", 1500],
]


def check(table):
    assert table.columns == ROWS[0]
    assert table.times("day").tolist() == [row[0] for row in ROWS[1:]]
    assert table.text("code", keep=["NA"]).tolist() == ["007", "NA"]
    assert table.numbers("price").tolist() == [1.234, 1500]


def test_parquet_keeps_types_and_a_named_index(tmp_path, read):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"code": "category"})
    frame.set_index("day").to_parquet(tmp_path / "t.parquet")
    check(read(None, name="t.parquet"))
    typed = {"n": pd.array([1, None], "Int64"), "flag": [True, False], "lists": [[1], [2]]}
    pd.DataFrame(typed).to_parquet(tmp_path / "t.parquet")
    table = read(None, name="t.parquet")
    np.testing.assert_array_equal(table.numbers("n"), [1, np.nan])
    assert table.numbers("flag").tolist() == [1, 0]
    assert not table.is_numeric("lists")


def test_parquet_without_pyarrow_names_the_extra(read, monkeypatch):
    content = pd.DataFrame({"x": [1]}).to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"extra \[parquet\]"):
        read(content)


@pytest.mark.parametrize("name", ["t.parquet", "t.xlsx"])
def test_truncated_files(tmp_path, read, name):
    frame = pd.DataFrame({"x": range(50)})
    (frame.to_excel if name.endswith("xlsx") else frame.to_parquet)(tmp_path / name)
    with pytest.raises(ValueError, match="is not a readable"):
        read((tmp_path / name).read_bytes()[:-100], name=name)
