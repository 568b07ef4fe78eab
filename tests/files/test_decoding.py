import pytest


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
