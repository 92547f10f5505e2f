"""Numbers and durations come back from any spelling, and a doubtful one is never silent."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from osd_pyod._tables.reading import Choices, DateReader, NumberReader, choose_readers, read_frame

CENTS = st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=4)
AMOUNTS = np.random.default_rng(0).uniform(1, 3000, 100).round(2).tolist()


def read(reader, values):
    return reader.read(read_frame({"x": values}).column(0)).tolist()


def fitted(values, others=None, **choices):
    return choose_readers(read_frame({"x": values, **(others or {})}), Choices(**choices))[0]


def assert_come_back(reader, texts, values):
    assert read(reader, texts) == values
    assert [read(reader, [text])[0] for text in texts] == values


@given(CENTS, st.sampled_from(["\u200e{}", "\u061c{}", "\u202a{}\u202c", "\u200f {} \u200f฿"]))
def test_marks_of_direction_are_not_read(cents, layout):
    values = [count / 100 for count in cents]
    assert_come_back(NumberReader(""), [layout.format(f"{v:,.2f}") for v in values], values)


def test_marks_of_direction_in_a_date():
    assert read(DateReader(""), ["\u200e1/\u200e2/\u200e1970"]) == [86_400]


@given(st.integers(-(10**7), 10**7))
def test_durations_come_back(seconds):
    minutes, second = divmod(abs(seconds), 60)
    clock = f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    typed = pd.Timedelta(seconds, "s")
    texts = [clock, f"\u200e{clock}", str(typed), str(typed.to_pytimedelta()), typed.isoformat()]
    assert_come_back(NumberReader("", is_duration=True), texts, [seconds] * len(texts))


@pytest.mark.parametrize(
    ("seconds", "texts"),
    [
        (-5400, ["-PT1H30M", "PT-1H-30M", "-PT1.5H", "\u2212PT90M", "-0.01:30:00"]),
        (-0.5, ["-PT0,5S", "PT-0.5S", "P-1DT23H59M59.5S"]),
        (691_200, ["P1W1D", "+P8D", "8.00:00:00"]),
        (np.inf, ["-P", "PT", "P1M", "PT1.H"]),
    ],
)
def test_durations_with_signs_and_fractions(seconds, texts):
    assert_come_back(NumberReader("", is_duration=True), texts, [seconds] * len(texts))


@pytest.mark.parametrize("seconds", ["", ":00"])
@pytest.mark.parametrize("lowest", [-20, -2])
def test_clocks_with_a_sign_are_durations(seconds, lowest):
    hours = range(lowest, 24)
    texts = [f"{'-' * (hour < 0)}{abs(hour):02}:00{seconds}" for hour in hours]
    assert read(fitted(texts), texts) == [3600 * hour for hour in hours]


def test_one_slip_leaves_times_of_day_what_they_are():
    assert fitted([f"{hour}:30:00" for hour in (*range(24), 99)]).kind == "date"


@given(CENTS, st.sampled_from(["RM", "R", "Rp ", "KSh\xa0", "S/ ", "Bs."]), st.booleans())
def test_amounts_come_back_from_behind_any_currency(cents, prefix, is_sign_first):
    reader = fitted([f"{prefix}{amount:,.2f}" for amount in AMOUNTS])
    values = [count / 100 for count in cents]
    texts = [f"{prefix}{value:,.2f}" for value in values]
    if is_sign_first:
        texts = [text.replace(f"{prefix}-", f"-{prefix}") for text in texts]
    assert_come_back(reader, texts, values)


@pytest.mark.parametrize(
    "layout", ["CN¥{}", "JP\uffe5{}", "E£{}", "COL${}", "{} $\xa0US", "USD ${}"]
)
def test_a_currency_sign_with_its_country(layout):
    texts = [layout.format(f"{amount:,.2f}") for amount in AMOUNTS]
    assert_come_back(fitted(texts), [*texts, f"-{texts[0]}"], [*AMOUNTS, -AMOUNTS[0]])


@pytest.mark.parametrize("layout", ["{:+}", "{:,.2f} kg", "{:+.2f} €", "-RM{:.2f}", "-PT{:.0f}M"])
def test_an_apostrophe_that_escapes_a_formula_is_not_read(layout):
    sign = 1 if layout[0] == "-" else -1
    texts = [*(layout.format(sign * amount) for amount in AMOUNTS), "-"]
    escaped = [f"'{text}" for text in texts]
    np.testing.assert_array_equal(read(fitted(escaped), escaped), read(fitted(texts), texts))


@pytest.mark.parametrize("truths", [[True, False], ["True", "false"], ["TRUE", 0]])
def test_truths_are_numbers_in_a_column_of_zeros_and_ones(truths):
    assert read(fitted([0, 1] * 9), truths) == read(fitted(["0", "1"] * 9), truths) == [1, 0]
    assert read(fitted([0, 1, 2] * 9), ["True"]) == [np.inf]


def test_a_batch_with_another_decimal_sign_than_the_training_rows_gets_a_warning():
    reader = fitted(list(map(str, AMOUNTS)))
    assert read(reader, ["1,234", "1,5", "2.5"]) == [1234, 1.5, 2.5]
    with pytest.warns(UserWarning, match="'x' has the decimal sign ','.*'1,234' is misread"):
        read(reader, ["1,234", "1,5", "2,25", "0,125"])


@given(st.text("0123456789.-", min_size=2, max_size=6))
def test_plain_digits_read_alike_beside_any_other_cell(text):
    reader = NumberReader("")
    np.testing.assert_array_equal(reader.parse([text]), reader.parse([text, "$1"])[:1])


def test_a_dash_in_place_of_the_cents_is_no_sign():
    texts = ["12,-", "€ 1.200,\u2013", "Fr. 12.--", "-12,-", "12,50-", "12-"]
    assert_come_back(NumberReader("", decimal=","), texts, [12, 1200, 12, -12, -12.5, -12])


@pytest.mark.parametrize("unit", [" дн.", "円", " lei", " m²"])
def test_a_unit_in_any_script(unit):
    texts = [f"{amount}{unit}" for amount in AMOUNTS]
    assert_come_back(fitted(texts), texts, AMOUNTS)


def test_a_prefix_counts_only_before_the_digits():
    assert read(NumberReader("", prefix="RM"), ["12RM3", "RM", "(RM5)"]) == [np.inf, np.inf, -5]


@pytest.mark.parametrize("layout", ["A{}", "Room {}", "v{}.1", "B0{}.10"])
def test_codes_with_a_letter_are_no_amounts(layout):
    assert fitted([layout.format(k % 20) for k in range(100)]).kind == "category"


@pytest.mark.parametrize("texts", [["74 kg", "80 kg"], ["74", "80kg"], ["RM74", "RM80"]])
def test_numbers_with_a_word_can_be_chosen(texts):
    assert read(fitted(texts, kinds={0: "number"}), texts) == [74, 80]


@pytest.mark.parametrize("layout", ["192.168.100.{}", "10.0.0.{}", "12.345.{}"])
def test_points_in_keys_prove_no_decimal_commas(layout):
    texts = [f"4,{k}" for k in range(800, 825)] * 2
    keys = [layout.format(100 + k % 25) for k in range(50)]
    assert read(fitted(texts, {"key": keys, "y": AMOUNTS[:50]}), ["4,806"]) == [4806]


def test_addresses_are_no_numbers():
    assert fitted([f"192.168.100.{100 + k % 25}" for k in range(50)]).kind == "category"


def test_floats_elsewhere_do_not_make_thousands_a_fraction():
    file = io.StringIO("x;price\n1.987;1,5\n915;2,5\n")
    X = pd.read_csv(file, sep=";", decimal=",")
    with pytest.warns(UserWarning, match=r"'x'.*'1\.987'.*read as 1987"):
        assert read(fitted(X["x"], {"price": X["price"]}), X["x"]) == [1987, 915]


def test_a_decimal_sign_that_no_training_cell_shows():
    texts = ["1,234", "1,5"]
    assert read(fitted(AMOUNTS, decimal=","), texts) == [1.234, 1.5]
    assert read(fitted(AMOUNTS), ["1,234", "1,234.5"]) == [1234, 1234.5]
    with pytest.warns(UserWarning, match="'x'.*'1,234'.*decimal=','"):
        read(fitted(AMOUNTS), texts)


@pytest.mark.parametrize(
    ("cells", "codes", "words"),
    [
        (["1", "#REF!", None, " #REF!", "oops", "None"], [-1, 0, -1, 0, 1, -1], ["#REF!", "oops"]),
        ([1.5, np.inf, np.nan], [-1, 0, -1], ["inf"]),
        ([1.5, 2], [-1, -1], []),
    ],
)
def test_the_words_that_cannot_be_read(cells, codes, words):
    column = read_frame({"x": cells}).column(0)
    found = column.find_unreadable_words(NumberReader("").read(column))
    assert (found.codes.tolist(), found.words) == (codes, words)


@pytest.mark.parametrize(
    ("word", "numbers"), [("<3", [3, 4, 5, 2500] * 2), ("<3", AMOUNTS), ("absent", AMOUNTS)]
)
def test_measurements_beside_one_common_word(word, numbers):
    cells = [word] * (12 * len(numbers)) + list(map(str, numbers))
    with pytest.warns(UserWarning, match=f"'x' is .% numbers.*'{word}'.*read as a number"):
        assert read(fitted(cells), ["2500"]) == [2500]


@given(CENTS)
def test_wide_digits(cents):
    values = [count / 100 for count in cents]
    texts = ["".join(chr(ord(c) + 0xFEE0) for c in f"${value:,.2f}") for value in values]
    assert_come_back(NumberReader(""), texts, values)
