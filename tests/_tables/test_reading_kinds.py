"""Columns get the kind that their owner would give them, and doubt is never silent."""

import io

import numpy as np
import pandas as pd
import pytest

from osd_pyod._tables.reading import Choices, choose_readers, read_frame

RNG = np.random.default_rng(0)
AMOUNTS = [f"{value:.2f}" for value in RNG.uniform(1, 99, 100)]


def choose(X, **choices):
    return choose_readers(read_frame(X), Choices(**choices))


def one(values, name="x", **choices):
    return choose({name: values}, **choices)[0]


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (["1", "2.5", "oops"], "number"),
        (AMOUNTS + ["refused"] * 20, "number"),
        ([3, 1, 2], "number"),
        ([5] * 50, "number"),
        (np.sort(RNG.integers(20_000, 90_000, 200)), "number"),
        (np.sort(RNG.integers(0, 3000, 1000)), "number"),
        (np.sort(RNG.normal(size=200)), "number"),
        (RNG.integers(0, 10**9, 500), "number"),
        (["2020-01-31", "Feb 3, 2020", "soon"], "date"),
        (["14:30", "9:05"], "date"),
        (["10-24", "25-39", "1-9"] * 9, "category"),
        (["0-1", "1-2"] * 9, "category"),
        (["2:42:2", "2:11:1"] * 9, "category"),
        (["1.2.3", "1.2.10"] * 9, "category"),
        (["00123", "10456"] * 9, "category"),
        (["1", "2", "3", "4", "5+"] * 9, "category"),
        (["007.1", "038.11", "250.10", "428.0"] * 9, "category"),
        ([f"{k:03}.{k % 17}" for k in range(95, 300)] * 2, "category"),
        ([f"{float(amount):06.2f}" for amount in AMOUNTS], "number"),
        (["0.5", "0.25", "1.5"], "number"),
        (pd.Categorical([-1, 10, 20] * 9), "category"),
        (pd.Categorical([0.5, 1.5] * 9), "category"),
        (pd.Categorical(AMOUNTS), "number"),
        (["none"] * 9, "category"),
        (pd.Series([1, 2] * 9, dtype="category"), "category"),
        ([f"c{k // 2}" for k in range(4000)], "category"),
        (["n/a", None, ""], "left out"),
        ([b"\x00\xff", b"\x89P"], "left out"),
        ([b"north", b"south"] * 9, "category"),
        ([20260131, 20260201, 20260745] + [20260202] * 20, "date"),
        (["202511", "202512", "202601"], "date"),
        ([200000, 195000, 201500], "number"),
        ([f"{amount} kg" for amount in AMOUNTS], "number"),
        (["2 doors", "4 doors"] * 9, "category"),
        (["Mon Jan  1 10:44:06 2024", "20240101T104406", "01/Jan/2024:10:44:06 +0000"], "date"),
        (["Jan-24", "Feb-24", "2024年3月1日"], "date"),
        (np.arange(12), "left out"),
        (np.arange(100.0)[::-1], "left out"),
        ([*range(50), 9000, np.nan, 3, *range(53, 100)], "left out"),
        (RNG.choice(5000, 1000, replace=False), "left out"),
        (np.sort(RNG.choice(1300, 1000, replace=False)), "left out"),
        (RNG.permutation(100) + 1, "left out"),
        ([f"{k:05}" for k in RNG.choice(9999, 50)], "left out"),
        ([f"note number {k} here" for k in range(30)] + [None] * 200, "left out"),
    ],
)
def test_kinds(values, kind):
    assert one(values).kind == kind


def test_a_name_makes_distinct_integers_a_key():
    values = [907, 13, 5512, 78]
    for name in "id", "\ufeffID", "order_id", "orderId", "Unnamed: 0":
        assert one(values, name).kind == "left out"
    assert one(values, "paid").kind == one(values * 2, "shop_id").kind == "number"


@pytest.mark.parametrize("steps", [np.full(1000, 60_000), RNG.integers(10, 60, 1000)])
def test_what_climbs_in_larger_steps_is_measured(steps):
    values = 1_700_000 + np.cumsum(steps)
    values[500] *= 1000
    for order in values, values[::-1], np.random.default_rng(0).permutation(values):
        assert one(order).kind == "number"
    assert one(values, "trip_id").kind == one(values, "InvoiceNo").kind == "left out"


def test_choices_overrule():
    assert one(range(50), kinds={0: "number"}).kind == "number"
    assert one([1.5, 2], kinds={0: "category"}).kind == "category"
    assert one([20200131, 20200201], kinds={0: "date"}).kind == "date"
    assert one([1.5, 2], kinds={0: "left out"}).kind == "left out"
    for kind in "number", "date":
        with pytest.raises(ValueError, match=f"'x' is listed in {kind}s.*'a'"):
            one(["a", "b"], kinds={0: kind})


def test_a_doubtful_comma():
    doubtful = ["1,234", "5,678"]
    with pytest.warns(UserWarning, match=r"'x'.*'1,234'.*read as 1234\..*decimal=','"):
        assert one(doubtful).decimal == "."
    assert one(doubtful, decimal=",").decimal == ","
    assert one([*doubtful, "1,5"], decimal=".").decimal == ","
    assert choose({"x": doubtful, "y": ["1,5", "2"]})[0].decimal == ","
    assert choose({"x": doubtful, "y": [1.5, 2]})[0].decimal == "."


def test_one_typing_error_does_not_settle_a_column_in_silence():
    with pytest.warns(UserWarning, match="ambiguous"):
        assert one([f"1,{k}" for k in range(100, 200)] * 2 + ["1,5"]).decimal == "."


def test_a_doubtful_order_of_day_and_month():
    doubtful = ["03/04/2020", "05/06/2020"]
    with pytest.warns(UserWarning, match="'x'.*'03/04/2020'.*month first.*dayfirst=True"):
        assert not one(doubtful).dayfirst
    with pytest.warns(UserWarning, match="read with the day first"):
        assert one(["01/04/2020", "01/05/2020"]).dayfirst
    with pytest.warns(UserWarning, match="ambiguous"):
        one([*doubtful, "13/01/2020", "01/13/2020"])
    assert one(doubtful, dayfirst=True).dayfirst
    assert one([*doubtful, "13/06/2020"]).dayfirst
    assert choose({"x": doubtful, "y": ["31.01.2020"] * 2})[0].dayfirst
    assert not one(["01.31.2020", "02.03.2020"]).dotted_dayfirst


def test_one_time_of_day_is_found():
    dates = ["2020-01-01"] * 5000
    assert not one(dates).has_time
    assert one([*dates, "2020-01-01 00:01"]).has_time


def test_half_numbers_and_half_words():
    with pytest.warns(UserWarning, match=r"'x' is 50% numbers.*'low'.*numbers=\['x'\]"):
        assert one(AMOUNTS + ["low"] * 100).kind == "number"


def test_thousands_that_were_taken_for_fractions():
    X = pd.read_csv(io.StringIO("price;stock\n1,5;1.234\n2,5;987\n"), sep=";")
    with pytest.warns(UserWarning, match=r"'stock'.*thousands='\.'"):
        choose(X)


@pytest.mark.parametrize(
    "text", ["a;b\n1;x\n", "a\tb\n1\tx\n", "a|b\n1|x\n", "a;b\nx;1,5\n", "a;b;c\n1,5;2,5;3,5\n"]
)
def test_a_wrong_separator(text):
    with pytest.raises(ValueError, match=r"wrong separator.*sep="):
        choose(pd.read_csv(io.StringIO(text)))


def read(values):
    return one(values).read(read_frame({"x": values}).column(0))


def test_a_unit_after_decimal_commas():
    assert read([f"{n},5 km/h" for n in range(20)]).tolist() == [n + 0.5 for n in range(20)]


@pytest.mark.parametrize("years", [range(1940, 2006), range(1985, 2031), range(2020, 2027)])
def test_years_of_two_digits_are_one_run(years):
    dates = pd.to_datetime([f"{year}-03-25" for year in years])
    assert read(list(dates.strftime("%m/%d/%y"))).tolist() == read(dates).tolist()


def test_short_dates_that_may_have_the_year_first():
    dates = pd.date_range("2025-01-01", periods=200)
    assert one(list(dates.strftime("%d-%m-%y"))).kind == "date"
    with pytest.warns(UserWarning, match="'25-01-01' may have the year first.*yearfirst=True"):
        one(list(dates.strftime("%y-%m-%d")))


def test_a_title_above_the_header():
    text = "Sales report\nshop,amount,tax\n" + "north,10.5,2.1\n" * 30
    with pytest.warns(UserWarning, match="'Sales report'.*skiprows="):
        choose(pd.read_csv(io.StringIO(text)))
