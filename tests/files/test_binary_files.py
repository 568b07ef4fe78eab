import sys
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

ROWS = [
    ["day", "code", "price"],
    [datetime(2024, 1, 2), "007", 1.234],
    [datetime(2024, 2, 1), "NA", 1500],
]


@pytest.fixture
def workbook(tmp_path, read):
    def workbook(sheets, *flags):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return read(None, *flags, name="book.xlsx", expected=ROWS[0])

    return workbook


def check(table):
    assert table.columns == ROWS[0]
    assert table.times("day").tolist() == [row[0] for row in ROWS[1:]]
    assert table.text("code", keep=["NA"]).tolist() == ["007", "NA"]
    assert table.numbers("price").tolist() == [1.234, 1500]


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": ROWS},
        {"notes": [["Read me"], ["by", "us"]], "data": ROWS, "empty": []},
        {"data": [["Prices"], [], *ROWS[:2], [], ROWS[2]]},
        {"data": [[], *([None, *row] for row in ROWS)]},
        {"data": [*ROWS[:2], ["1 Feb 2024", " NA ", "1.500,0"]]},
    ],
    ids=["plain", "other sheets", "title and gaps", "offset", "typed as text"],
)
@pytest.mark.filterwarnings("error")
def test_workbooks(workbook, sheets):
    check(workbook(sheets))


def test_two_fitting_sheets_need_a_choice(workbook):
    sheets = {"2023": ROWS[:2], "2024": ROWS}
    with pytest.raises(ValueError, match=r"'2023', '2024'.*--sheet"):
        workbook(sheets)
    check(workbook(sheets, "--sheet", "2024"))
    check(workbook(sheets, "--sheet", "2"))
    with pytest.raises(ValueError, match="no sheet '2025'"):
        workbook(sheets, "--sheet", "2025")


def test_a_formula_with_no_saved_result_is_not_a_missing_value(workbook):
    with pytest.raises(ValueError, match="row 3: the formula in column 3"):
        workbook({"data": [*ROWS[:2], [*ROWS[2][:2], "=C2*2"]]})


def test_errors_name_the_row_of_the_sheet(workbook):
    table = workbook({"data": [["Prices"], [], *ROWS, [datetime(2024, 3, 1), "x", "cheap"]]})
    with pytest.raises(ValueError, match="row 6: 'cheap'"):
        table.numbers("price")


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
