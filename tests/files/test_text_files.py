"""Text files as people save them give the clean file's values, or an error that says why."""

import bz2
import gzip
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

NAMES = ["town", "price", "count"]
CLEAN = "town,price,count\nZürich,1234.5,3\n007,-0.25,12000\nSão Paulo,17.125,5\n"
SEMICOLONS = CLEAN.replace(",", ";")
VALUES = [["Zürich", "007", "São Paulo"], [1234.5, -0.25, 17.125], [3, 12000, 5]]

SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "blank rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "separator line": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",")
    .replace("1234", "1.234")
    .replace("12000", "12.000"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("12000", '"12,000"'),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "brackets": CLEAN.replace("-0.25", "(0.25)"),
    "trailing minus": CLEAN.replace("-0.25", "0.25-"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    "title": "Prices, by town\n\n" + CLEAN,
    "padded title": "Prices;;\n;;\n" + SEMICOLONS,
    "details": "Exported:,2024-01-05\nVersion:,2\n" + CLEAN,
    "comments": "# by hand, in 2024, at home\n" + CLEAN,
    "group names": "Where,What,How many\n" + CLEAN,
    "code fence": f"```csv\n{CLEAN}```",
    "header case": CLEAN.replace("town,price,count", " TOWN,Price ,Count"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "one trailing separator": CLEAN.replace(",5\n", ",5,\n"),
    "header's trailing separator": CLEAN.replace("count", "count,"),
    "rows' trailing separators": CLEAN.replace("\n", ",\n").replace("count,", "count"),
    "unused columns": CLEAN.replace("\n", ',"a, ""b""\nc"\n').replace('"a, ""b""\nc"', "n", 1),
}


def values(table):
    town, price, count = table.match_all(NAMES)
    return [table.text(town).tolist(), table.numbers(price).tolist(), table.numbers(count).tolist()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_reads_as_the_clean_file(read, content):
    assert values(read(content, expected=NAMES)) == VALUES


@pytest.mark.parametrize("variant", ["title", "padded title", "comments", "code fence"])
def test_finds_the_header_without_hints(read, variant):
    assert values(read(SAME[variant])) == VALUES


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "Total,1251.375,12008\n", "line 5 is left out as a total"),
        (CLEAN + "\nSource: a survey\n", "line 6 is left out as a note"),
        (CLEAN.replace("count\n", "count\n,EUR,pieces\n"), "line 2 is left out: it holds units"),
        (CLEAN.encode("cp1252"), "read as cp1252, line 2 has 'Zürich'.*--encoding"),
    ],
)
def test_says_what_it_assumed(read, content, warning):
    with pytest.warns(UserWarning, match=warning):
        assert values(read(content, expected=NAMES)) == VALUES


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("", "is empty"),
        ("town,price,count\n", "no rows of data"),
        (CLEAN.replace("-0.25", "-0,25"), "line 3 has 4 fields where the header has 3"),
        (CLEAN[:-3], "line 4 has 2 fields.*--skip-footer"),
        (CLEAN.replace("007", '"007'), "line 3: a quotation mark is never closed"),
        (CLEAN.replace("17.125", "about 17"), "line 4: 'about 17' in column 'price'.*--missing"),
        (CLEAN.replace("17.125", "17 kg"), "line 4: '17 kg'.*unit"),
        (SEMICOLONS.replace("-0.25", "-0,25"), "line 3: '-0,25'.*another decimal mark"),
        (
            CLEAN.encode().replace("ã".encode(), b"\xe3") + "Köln,1,2\n".encode(),
            "line 4.*--encoding",
        ),
        (CLEAN.replace("count", "Price"), "no column 'count'"),
        (CLEAN.replace("\n", ",1\n").replace("count,1", "count,count"), "2 columns named 'count'"),
        ("1.5,2.5,3\n4,5,6\n", "line 1 has numbers where the column names should be"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], "damaged gzip"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x01\x02", "is not a table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as plain xlsx"),
    ],
)
def test_refuses_with_the_cause(read, content, error):
    with pytest.raises(ValueError, match=error):
        values(read(content, expected=NAMES))


def test_lines_are_the_files_own_after_titles_blanks_and_line_breaks(read):
    table = read('Title\n\nnote,x\n"two\nlines",1\n\nplain,oops\nmore,2\n', expected=["x"])
    assert table.text("note")[0] == "two\nlines"
    with pytest.raises(ValueError, match="line 7: 'oops'"):
        table.numbers("x")


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1250", "Łódź"), ("cp1251", "Москва"), ("cp932", "東京"), ("mac_roman", "Zürich")],
)
@pytest.mark.filterwarnings("error")
def test_a_known_word_or_the_flag_settles_the_code_page(read, encoding, word):
    content = f"town,x\n{word},1\n".encode(encoding)
    assert read(content, known_text=[word]).text("town")[0] == word
    assert read(content, "--encoding", encoding).text("town")[0] == word


def test_a_word_that_several_code_pages_share_settles_nothing(read):
    with pytest.warns(UserWarning, match="--encoding"):
        read("café,x\nBielsko-Biała,1\n".encode("cp1250"), expected=["café"])


def test_detects_a_code_page_from_enough_text(read):
    towns = ["Москва столица", "Нижний Новгород", "Великие Луки", "Старый Оскол", "Новосибирск"]
    content = "town,x\n" + "".join(f"{town},1\n" for town in towns)
    with pytest.warns(UserWarning, match="cp1251"):
        assert read(content.encode("cp1251")).text("town").tolist() == towns


@pytest.mark.parametrize("content", ["a;b\n1.234;5\n17;6\n", 'a,b\n"1,234",5\n17,6\n'])
def test_thousands_or_decimals_is_never_guessed(read, content):
    with pytest.raises(ValueError, match=r"line 2: '1.234'.*could be.*--decimal"):
        read(content).numbers("a")
    readings = {read(content, "--decimal", mark).numbers("a")[0] for mark in ("point", "comma")}
    assert readings == {1.234, 1234}


def test_missing_values(read):
    words = ["", "NA", "n/a", "#N/A", "NaN", "null", "None", "-", "?", ".", "#DIV/0!", "-999"]
    table = read("id,x\n" + "".join(f"a,{word}\n" for word in words) + "a,2\n", "--missing=-999")
    np.testing.assert_array_equal(table.numbers("x"), [np.nan] * len(words) + [2])
    assert table.text("x", keep=["None"]).dropna().tolist() == ["None", "2"]


def test_labels_keep_their_spelling(read):
    table = read("code,x\n007,1\n7,2\n1.10,3\n1e3,4\n")
    assert table.text("code").tolist() == ["007", "7", "1.10", "1e3"]
    assert table.numbers("code").tolist() == [7, 7, 1.1, 1000]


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


def test_names_match_by_the_strictest_rule_that_fits(read):
    table = read("x,X,Median income\n1,2,3\n")
    assert table.match_all(["X", "x", "median_income"]) == ["X", "x", "Median income"]
    with pytest.raises(ValueError, match="no columns 'age', 'rooms'"):
        table.match_all(["x", "age", "rooms"])
    with pytest.raises(ValueError, match="one column, 'a', for 'a', 'A'"):
        read("a,b\n1,2\n").match_all(["a", "A"])


@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", ".")])
def test_floats_survive_to_the_last_bit_and_late_dirt_is_found(read, sep, decimal):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(3000, 2)) * [1e-7, 1e5], columns=["a", "b"])
    content = frame.to_csv(index=False, sep=sep, decimal=decimal)
    table = read(content + f"oops{sep}\u22121\n1{sep}2\n")
    np.testing.assert_array_equal(table.numbers("b"), [*frame["b"], -1, 2])
    np.testing.assert_array_equal(read(content).numbers("a"), frame["a"])
    with pytest.raises(ValueError, match="line 3002: 'oops'"):
        table.numbers("a")
