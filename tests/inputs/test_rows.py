import numpy as np
import pandas as pd
import pytest

from weightkit.inputs.rows import RowSample, join_rows, take_rows


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_stream_of_frames_is_sampled_like_a_stream_of_arrays(library):
    module = pytest.importorskip(library)
    make = module.table if library == "pyarrow" else module.DataFrame
    sample = RowSample(30, np.random.default_rng(0))
    for numbers in np.arange(200).reshape(4, 50):
        sample.add(make({"number": numbers}), numbers)
    frame, numbers = sample.tables()
    assert type(frame) is type(make({"number": [1]}))
    assert len(numbers) == 30
    np.testing.assert_array_equal(frame["number"].to_numpy(), numbers)


def test_chunks_with_different_categories_stay_categorical():
    joined = join_rows([pd.DataFrame({"kind": pd.Categorical(each)}) for each in (["a"], ["b"])])
    assert joined["kind"].cat.categories.tolist() == ["a", "b"]


def test_chunks_with_other_columns_are_refused():
    with pytest.raises(ValueError, match="same columns"):
        join_rows([pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]})])


@pytest.mark.parametrize("columns", [["a", "a"], [0, 1], [("a", 1), ("a", 2)]])
def test_rows_are_taken_by_position_whatever_the_labels(columns):
    table = pd.DataFrame(np.arange(8).reshape(4, 2), index=[3, 2, 1, 0], columns=columns)
    assert take_rows(table, np.array([0, 3])).equals(table.iloc[[0, 3]])
    assert take_rows(table, slice(1, 3)).equals(table.iloc[1:3])
