import numpy as np
import pandas as pd
import pytest


def test_a_series_named_total_is_data(read):
    assert len(read("series,x\nA,1\nTotal,1\nA,2\nTotal,2\n")) == 4


def test_layout_flags(read):
    assert read("1.5,2\n3,4\n", "--header-row", "0").numbers("1").tolist() == [1.5, 3]
    assert read("a,b\nc,d\n1,2\n", "--header-row", "2").columns == ["c", "d"]
    assert len(read("a,b\n1,2\nend,of,file\n", "--skip-footer", "1")) == 1
    assert len(read("a,b\nx,2\nTotal,2\n", "--skip-footer", "0")) == 2
    assert read(" a   b\n 1.5  2\n", "--sep", "space").numbers("b").tolist() == [2]


def test_a_saved_index_and_counted_names(read):
    assert read(pd.DataFrame(np.eye(2)).to_csv()).columns == ["Unnamed: 0", "0", "1"]


def test_numbered_forecasters_under_a_title(read):
    table = read("Survey\nperiod,1,2,3,gdp\n2001,1.5,,2,3\n2002,1,2,3,\n", expected=["period"])
    assert (table.columns, len(table)) == (["period", "1", "2", "3", "gdp"], 2)


def test_a_very_wide_table_below_many_titles(read):
    names = [f"f{column}" for column in range(3000)]
    rows = [";".join([f"{row},5"] * 3000) for row in range(40)]
    rows[1] = rows[1].replace("1,5", "oops", 1)  # in a row that the sample skips
    table = read("\n".join([*["# a note"] * 30, ";".join(names), *rows]))
    assert table.columns == names
    assert table.numbers("f2999").tolist() == [row + 0.5 for row in range(40)]
    with pytest.raises(ValueError, match="line 33: 'oops'"):
        table.numbers("f0")
