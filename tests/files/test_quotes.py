import csv
import io

import numpy as np
import pytest


@pytest.mark.parametrize(
    "names",
    [
        ['"big', "mid", '"small'],
        ['"big', "mid", 'small"'],
        ['"', '"', "small"],
        ['"big', "", 'nail 5"'],
    ],
)
@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_rows_between_two_stray_marks_are_not_lost(read, names, sep):
    rows = [("name", "x"), ("first", "0"), *zip(names, "123", strict=True), ("last", "4")]
    with pytest.warns(UserWarning, match="line 3: a stray quotation mark"):
        table = read("".join(sep.join([*row, "z"]) + "\n" for row in rows))
    assert table.numbers("x").tolist() == [0, 1, 2, 3, 4]
    assert table.text("name", keep=[""]).tolist() == ["first", *names, "last"]
    assert table.place(3).endswith("line 5")


def test_a_stray_mark_does_not_pair_with_a_quoted_field_below(read):
    with pytest.warns(UserWarning, match="line 2: a stray quotation mark"):
        table = read('x,name\n1,"big\n\n2,"Smith, J ""Jo"""\n3,last\n')
    assert table.text("name").tolist() == ['"big', 'Smith, J "Jo"', "last"]


@pytest.mark.parametrize("field", ['5" nail', 'red"', '"red"dish', '"1"2', '"say "hi""'])
def test_a_stray_mark_within_a_line_is_named(read, field):
    with pytest.warns(UserWarning, match="line 3: there is a stray quotation mark"):
        assert len(read(f"name,x\nbolt,1\n{field},2\nnut,3\n")) == 3


@pytest.mark.parametrize("record", ['"red,round\nblue",flat', '7,"Top flat\n12, High Street"'])
def test_valid_lines_that_may_be_rows_are_doubted_but_left_joined(read, record):
    with pytest.warns(UserWarning, match="line 2: .* one row of the lines to 3"):
        assert len(read(f"a,b\n{record}\ngreen,long\n")) == 2


@pytest.mark.filterwarnings("error")
def test_pairs_within_text_and_padded_fields_are_not_stray(read):
    table = read('name,x\nthe "big" one,1\n "a, b" ,2\n')
    assert table.text("name").tolist() == ['the "big" one', "a, b"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("text_first", [False, True])
def test_whatever_a_csv_writer_quotes_is_read_back(read, quoting, text_first):
    rng = np.random.default_rng(0)
    texts = ["a" + "".join(rng.choice(list('a,"\n '), 6)) + "z" for _ in range(300)]
    rows = [("id", "text"), *enumerate(texts)]
    writer = csv.writer(file := io.StringIO(), quoting=quoting)
    writer.writerows(row[::-1] if text_first else row for row in rows)
    assert read(file.getvalue()).text("text").tolist() == texts
