import io
import re
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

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


def written(rows, merged=(), results=None):
    """A workbook's bytes from XlsxWriter, which saves 0 for a formula whose result is not given."""
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for reference in merged:
            sheet.merge_range(reference, "")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        for reference, (formula, result) in (results or {}).items():
            sheet.write_formula(reference, formula, None, result)
    return file.getvalue()


def with_xml_changed(content, pattern, replacement):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return file.getvalue()


def as_dict(table):
    return {name: table.text(name).tolist() for name in table.columns}


@pytest.mark.filterwarnings("error")
def test_the_merged_index_that_pandas_writes_is_read_back(read):
    frame = pd.DataFrame({"town": list("aaaabb"), "shop": [1, 1, 2, 2, 1, 1], "day": [1, 2] * 3})
    frame["sales"] = [1.5, np.nan, 2, 3, np.nan, 4]
    frame.set_index(["town", "shop", "day"]).to_excel(file := io.BytesIO())
    table = read(file.getvalue())
    assert table.text("town").tolist() == list("aaaabb")
    for name in ("shop", "day", "sales"):
        np.testing.assert_array_equal(table.numbers(name), frame[name])


MERGED = {
    "down and across": ([["id", "a", "b"], ["x", 1], [None, 2, 3]], ["A2:A3", "B2:C2"]),
    "title": ([["Sales"], [], ["id", "a", "b"], ["x", 1, 1], ["x", 2, 3]], ["A1:C2"]),
    "two header rows": (
        [["id", 2024], [None, "a", "b"], ["x", 1, 1], ["x", 2, 3]],
        ["A1:A2", "B1:C1"],
    ),
    "tall rows": ([["id", "a", "b"], ["x", 1, 1], [], ["x", 2, 3]], ["A2:A3", "B2:B3", "C2:C3"]),
    "wide column": (
        [["id", "a", None, "b"], ["x", 1, None, 1], ["x", 2, None, 3]],
        ["B1:C1", "B2:C2", "B3:C3"],
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("expected", [[], ["id"]])
@pytest.mark.parametrize("case", MERGED)
def test_merged_cells_are_read_as_they_are_shown(read, case, expected):
    table = read(written(*MERGED[case]), expected=expected)
    assert as_dict(table) == {"id": ["x", "x"], "a": ["1", "2"], "b": ["1", "3"]}


def test_a_range_merged_to_the_sheets_end_costs_nothing(read):
    content = written([["id", "a"], ["x", 1], ["y"]], ["B2:B3"])
    table = read(with_xml_changed(content, b"B2:B3", b"B2:XFD1048576"))
    assert as_dict(table) == {"id": ["x", "y"], "a": ["1", "1"]}


def test_an_uncalculated_column_is_refused_only_if_it_is_used(read):
    content = written([["a", "twice"], [1, "=2*A2"], [2, "=2*A3"]])
    table = read(content, expected=["a"])
    assert table.numbers("a").tolist() == [1, 2]
    for use in (
        table.numbers,
        table.text,
        table.times,
        lambda name: read(content, expected=[name]),
    ):
        with pytest.raises(ValueError, match="row 2: the formula in column 2 has no saved result"):
            use("twice")


def test_uncalculated_names_and_whole_rows_are_refused(workbook, read):
    with pytest.raises(ValueError, match="row 4: the formula in column 1"):
        workbook({"data": [*ROWS, ["=A3+1", "=B3", "=C3"]]})
    with pytest.raises(ValueError, match="row 1: the formula in column 3"):
        read(written([["a", "b", '=A1&"2"'], [1, 2, 3]]))


def test_an_uncalculated_date_or_array_is_refused(read):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["n", "day", "a", "b"])
        sheet.write(1, 0, 5)
        sheet.write_formula("B2", "=TODAY()", book.add_format({"num_format": "yyyy-mm-dd"}))
        sheet.write_array_formula("C2:D2", "{=A2:B2}")
    for name in ("day", "a", "b"):
        with pytest.raises(ValueError, match="no saved result"):
            read(file.getvalue()).text(name)


def test_an_uncalculated_total_is_just_left_out(read):
    with pytest.warns(UserWarning, match="left out as a total"):
        table = read(written([["id", "a"], ["x", 1], ["y", 2], ["Total", "=SUM(B2:B3)"]]))
    assert table.numbers("a").tolist() == [1, 2]


@pytest.mark.filterwarnings("error")
def test_saved_results_are_read_zeros_included(read):
    rows = [["a", "b"], [1], [2]]
    some = written(rows, results={"B2": ("=A2-1", 0), "B3": ("=A3-1", 1)})
    assert read(some).numbers("b").tolist() == [0, 1]
    zeros = written(rows, results={"B2": ("=A2*0", 0), "B3": ("=A3*0", 0)})
    calculated = with_xml_changed(zeros, b' fullCalcOnLoad="1"', b"")
    assert read(calculated).numbers("b").tolist() == [0, 0]


def test_a_column_of_zeros_beside_saved_results_is_doubted(read):
    content = written([["a", "b", "c"], [1, None, "=A2"]], results={"B2": ("=A2", 1)})
    with pytest.warns(UserWarning, match="every formula in column 3 has the result 0"):
        read(content)
