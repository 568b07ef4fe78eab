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
