import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from weightkit.inputs.synthetic import mix_rows, synthetic_rows


def test_synthetic_rows_keep_types_codes_and_ranges():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "size": rng.normal(size=200).astype(np.float32),
            "code": rng.integers(100, size=200) * 10.0,
            "count": pd.array([None, *range(199)], dtype="Int64"),
            "kind": pd.Categorical(rng.choice(["b", "a"], 200), categories=["b", "unused", "a"]),
            "text": rng.choice(["x", "y"], 200),
        }
    )
    mixed = mix_rows(table, np.tile(np.arange(200), 3), rng)
    assert mixed.dtypes.equals(table.dtypes)
    assert mixed["code"].isin(table["code"]).all()
    assert mixed["size"].between(table["size"].min(), table["size"].max()).all()
    assert mixed["size"].isin(table["size"]).mean() < 0.1


def test_a_wide_sparse_table_is_never_made_dense():
    wide = sparse.eye(4900, 10**6, format="csr")
    assert mix_rows(wide, np.arange(10), np.random.default_rng(0)) is None


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_every_kind_of_frame_gets_the_same_rows(library):
    module, rng = pytest.importorskip(library), np.random.default_rng(0)
    columns = {"size": [None, *rng.normal(size=99)], "text": rng.choice(["x", "y"], 100).tolist()}
    table = module.DataFrame(columns) if library == "polars" else module.table(columns)
    parents = np.tile(np.arange(100), 3)
    mixed = mix_rows(table, parents, np.random.default_rng(1))
    expected = mix_rows(pd.DataFrame(columns), parents, np.random.default_rng(1))
    assert mixed.schema == table.schema
    np.testing.assert_array_equal(mixed["size"].to_numpy(), expected["size"])
    assert mixed["text"].to_numpy().tolist() == expected["text"].tolist()


def test_a_matrix_keeps_its_codes_and_gaps_and_rows_of_no_weight_are_left_out():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=200), rng.integers(50, size=200)])
    X[::10, 0], X[100:, 1] = np.nan, 99
    rows, parents = synthetic_rows(X, np.arange(200) < 100, 500, rng)
    assert rows.shape == (500, 2)
    assert parents.max() < 100
    assert np.isin(rows[:, 1], X[:100, 1]).all()
    assert 0.02 < np.isnan(rows[:, 0]).mean() < 0.2
