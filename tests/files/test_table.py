import numpy as np
import pytest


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


def test_names_match_by_the_strictest_rule_that_fits(read):
    table = read("x,X,Median income\n1,2,3\n")
    assert table.match_all(["X", "x", "median_income"]) == ["X", "x", "Median income"]
    with pytest.raises(ValueError, match="no columns 'age', 'rooms'"):
        table.match_all(["x", "age", "rooms"])
    with pytest.raises(ValueError, match="one column, 'a', for 'a', 'A'"):
        read("a,b\n1,2\n").match_all(["a", "A"])
