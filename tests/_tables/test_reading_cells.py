"""Readers give a cell one reading, however it is spelled and whatever is around it."""

import datetime as dt
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from osd_pyod._tables.reading import CategoryReader, DateReader, NumberReader, read_frame

ODD_CELLS = [
    *("1,5", "1.234", "oops", "", None, "none", 7, 2.5, True, 1, 10**400, Decimal("1.1"), pd.NA),
    *("03/04/2020", "13/04/2020", "14:30", dt.date(2020, 1, 2), dt.time(1), dt.timedelta(1), 2j),
    *([1], {"a": 1}, b"x", "1\x002", "\ud800", "é" * 9, "1" * 10**5, "1 " * 10**5, pd.NaT, np.inf),
    *(pd.Timestamp("2020-01-01 12:00", tz="UTC"), pd.Timestamp("2020-01-01 13:00+01:00"), 20200131),
]


def read(reader, values):
    return reader.read(read_frame({"x": values}).column(0))


def words(values):
    codes, words = read(CategoryReader(""), values)
    assert len(set(words)) == len(words)
    return [words[code] if code >= 0 else None for code in codes]


def seconds(text):
    return np.datetime64(text, "us").astype(np.int64) / 1e6


@pytest.mark.parametrize(
    ("decimal", "expected", "cells"),
    [
        (".", 1234.5, ["1234.5", " 1,234.50 ", "$1,234.5", "1'234.5", "1.2345e3", "USD 1 234.5"]),
        (",", 1234.5, ["1234,5", "1.234,50 €", "1\xa0234,5", "1\u202f234,5 kr", "1234.5", 1234.5]),
        (".", -12, ["-12", "(12)", "($12.00)", "\u221212", "-$12", "$-12", "12-", "-12 %", "- 12"]),
        (".", 1234567, ["1,234,567", "12,34,567", "1.234.567", "+1234567."]),
        (".", 0.123, [".123", "0,123", Decimal("0.123")]),
        (".", np.nan, ["", " ", "n/a", "NA", "null", "-", "?", "#N/A", "None", None, pd.NA]),
        (".", np.inf, ["inf", "oops", "1.2.3", "10-24", "(12", "--12", "1,23,4", "1_0", "$", "e5"]),
        (".", -np.inf, ["-inf", "-Infinity", -np.inf]),
    ],
)
def test_numbers(decimal, expected, cells):
    assert_array_equal(read(NumberReader("", decimal), cells), [expected] * len(cells))


def test_numbers_as_text_keep_every_bit():
    values = np.random.default_rng(0).standard_normal(500) * 10.0 ** np.arange(-250, 250)
    texts = [repr(value).replace(".", ",") for value in values.tolist()]
    assert_array_equal(read(NumberReader("", ","), texts), values)


def test_durations_are_seconds():
    values = pd.Series(pd.to_timedelta([90.5, -3600, None, 200_000], unit="s"))
    for form in values, values.astype(object), values.astype(str):
        got = read(NumberReader("", is_duration=True), form)
        assert_array_equal(got, [90.5, -3600, np.nan, 200_000])


@pytest.mark.parametrize(
    ("expected", "cells"),
    [
        (
            "2020-01-31",
            ["2020-01-31", "2020/1/31", "31.01.2020", "1/31/2020", "31/01/20", 20200131],
        ),
        ("2020-01-31", ["31-Jan-2020", "Jan 31, 2020", "31 January 2020", "Fri, 31st JAN 20"]),
        ("2020-04-01", ["2020-04", "4/2020", "April 2020", "2020Q2", "01.04.2020", "04/01/2020"]),
        ("2020-01-31T14:05", ["2020-01-31T14:05Z", "2020-01-31 14:05:00-05:00", "1/31/20 2:05 PM"]),
        ("2020-01-31T00:05:01.25", ["2020-01-31T00:05:01.250000000", "31.1.2020 12:05:01,25 am"]),
        ("0001-01-01", ["0001-01-01", dt.date.min]),
        ("9999-12-31", ["9999-12-31", "12/31/9999", dt.date.max]),
    ],
)
def test_dates(expected, cells):
    assert_array_equal(read(DateReader(""), cells), [seconds(expected)] * len(cells))


def test_impossible_dates_are_infinite():
    cells = ["2021-02-29", "2020-13-01", "0000-00-00", "2020-01-01 25:00", "14:30", "soon", 3.5]
    assert_array_equal(read(DateReader(""), cells), [np.inf] * len(cells))


def test_dates_as_text_equal_typed_dates():
    dates = np.random.default_rng(0).integers(-6 * 10**16, 25 * 10**16, 2000).astype("M8[us]")
    expected = read(DateReader(""), dates)
    for form in dates.astype(str), dates.tolist():
        assert_array_equal(read(DateReader(""), form), expected)


def test_times_of_day():
    cells = ["14:30", "2:30 pm", dt.time(14, 30), "12 AM", "10:00-12:00", "9:75", ""]
    got = read(DateReader("", has_day=False), cells)
    assert_array_equal(got, [52_200] * 3 + [0, np.inf, np.inf, np.nan])


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "-03:30"])
def test_zoned_dates_are_read_in_the_fitted_zone(zone):
    instants = pd.Series(pd.date_range("2021-03-20", "2021-04-10", freq="17min", tz="UTC"))
    expected = read(DateReader(""), instants.dt.tz_convert(zone).dt.tz_localize(None))
    elsewhere = instants.dt.tz_convert(ZoneInfo("Asia/Tokyo"))
    for form in instants, elsewhere, elsewhere.astype(object):
        assert_array_equal(read(DateReader("", zone=zone), form), expected)


def test_a_value_has_one_word():
    for values in [1, None], [1.0, np.nan], [" 1 ", "n/a"], ["1.0", ""], pd.Categorical([1, None]):
        assert words(values) == ["1", None]
    assert words([True, "TRUE", "true", 1, "None", "a", "A"]) == [*["True"] * 3, "1", "None", *"aA"]
    assert words(np.float32([0.1])) == words([0.1]) == ["0.1"]
    for values in [2**60 + 1, None], pd.Series([2**60 + 1, None], dtype="Int64"):
        assert words(values) == [str(2**60 + 1), None]


@pytest.mark.parametrize(
    "reader",
    [
        NumberReader("", ","),
        NumberReader("", is_duration=True),
        DateReader("", zone="Asia/Tokyo"),
        DateReader(""),
        DateReader("", has_day=False),
    ],
)
def test_a_reading_does_not_depend_on_the_batch(reader):
    assert_array_equal(read(reader, ODD_CELLS), [read(reader, [cell])[0] for cell in ODD_CELLS])
    for dtype in "f4", "u1", "?", "M8[s]", "m8[s]":
        values = np.arange(3).astype(dtype)
        assert_array_equal(read(reader, values), read(reader, [*values, "oops"])[:3])


def test_a_word_does_not_depend_on_the_batch():
    assert words(ODD_CELLS) == [words([cell])[0] for cell in ODD_CELLS]
