"""A category stays itself, however a file's reader has spelled it."""

import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from osd_pyod._tables import Schema
from osd_pyod._tables.reading import CategoryReader, Choices, choose_readers, read_frame


def fitted(values, **choices):
    return choose_readers(read_frame({"x": values * 9}), Choices(**choices))[0]


def words(reader, values):
    codes, words = reader.read(read_frame({"x": values}).column(0))
    assert len(set(words)) == len(words)
    return [words[code] if code >= 0 else None for code in codes]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["+", "-", "NA", ""], ["+", "-", None, None]),
        (["EU", "APAC", "NA", "-"], ["EU", "APAC", "NA", None]),
        (["north", "south", "NA", "-"], ["north", "south", None, None]),
    ],
)
def test_a_marker_is_a_category_among_its_like(cells, expected):
    reader, frame = fitted(cells), read_frame({"x": cells})
    assert words(reader, cells) == [words(reader, [cell])[0] for cell in cells] == expected
    assert [frame.value(i, 0, reader) for i in range(4)] == expected


def test_markers_are_categories_if_the_user_says_so():
    reader = fitted(["north", "NA", "?", "NaN", ""], kinds={0: "category"})
    assert words(reader, ["NA", "?", "NaN", "", "-", None]) == ["NA", "?", *[None] * 4]


@given(st.lists(st.integers(1, 99_999), min_size=1, max_size=5, unique=True))
def test_a_code_is_known_by_the_number_that_it_is_taken_for(hundredths):
    codes = [f"{count / 100:06.2f}" for count in hundredths]
    reader = fitted(codes, kinds={0: "category"})
    numbers = [float(code) for code in codes]
    assert words(reader, numbers) == words(reader, list(map(str, numbers))) == words(reader, codes)
    assert [words(reader, [number])[0] for number in numbers] == words(reader, codes)


def test_codes_that_differ_in_a_zero_stay_apart():
    codes = ["250.1", "250.10", "038.11"]
    assert words(fitted(codes), [*codes, 250.1, 38.11]) == [*codes, "250.1", "038.11"]


@given(st.text("aéñÅ한ế", min_size=1, max_size=5))
def test_words_that_look_the_same_are_the_same(word):
    forms = [word, unicodedata.normalize("NFD", word), f"\ufeff{word}"]
    for form in forms:
        assert words(fitted([form, "other"]), forms) == [word] * 3


def test_a_saved_reader_keeps_its_spellings():
    assert words(CategoryReader(""), ["e\u0301", "NA", "-"]) == ["e\u0301", None, None]


def test_a_space_that_does_not_break_is_a_space():
    assert words(fitted(["west end", "north"]), ["west\xa0end"]) == ["west end"]


def known_as(training, values):
    """The training word that each value is taken for, or None if it is not seen before."""
    frame = read_frame({"x": training * 9})
    schema, _ = Schema.fit(frame, choose_readers(frame, Choices({0: "category"})))
    codes = schema.read_frame_cells(read_frame({"x": values}))[:, 0]
    return [schema.vocabularies[0].words[int(code)] if code >= 0 else None for code in codes]


def test_a_word_that_an_export_has_escaped_is_known():
    assert known_as(["+", "@home", "tis"], ["'+", "'@home", "'tis"]) == ["+", "@home", None]


def test_a_number_is_known_with_the_zeros_that_the_training_rows_lost():
    values = ["01234", "+1234", "001234.00", "02.50", "000", "12340", "-1234"]
    assert known_as([1234, 2.5, 0], values) == [*["1234"] * 3, "2.5", "0", None, None]


def test_zeros_count_where_the_training_rows_kept_them():
    assert known_as(["250.1", "038.10"], ["250.10", "0250.1"]) == [None, None]


def test_zeros_and_ones_are_known_as_truths():
    assert known_as([0, 1], [True, False]) == known_as([0, 1], ["TRUE", "false"]) == ["1", "0"]
    assert known_as([1, 2, 3], [True]) == [None]
