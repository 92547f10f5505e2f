"""Dates come back from any spelling, in one order of day and month, and as the right instant."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from osd_pyod._tables.reading import Choices, DateReader, choose_readers, read_frame

EPOCH = dt.datetime(1970, 1, 1)
MOMENTS = st.datetimes(dt.datetime(1970, 1, 1), dt.datetime(2067, 1, 1))
LAYOUTS = [
    "[%d/%b/%Y:%H:%M:%S +0000]",
    "[%d/%b/%Y:%H:%M:%S",
    "%d%b%Y:%H:%M:%S",
    "%d%b%y:%H:%M:%S",
    "%Y%m%dT%H%MZ",
    "%Y%m%dT%H%M%S.%f+0100",
    "%Y%m%d%H%M%S",
    "%Y%m%d%H%M",
    "%Y%m%d_%H%M%S",
    "%Y%m%d-%H:%M:%S.%f",
    "%Y-%m-%dT%H",
    "%Y-%m-%d_%H-%M-%S",
    "%Y-%m-%d-%H.%M.%S.%f",
    "%Y:%m:%d %H:%M:%S",
    "%d-%b-%y %I.%M.%S.%f %p +01:00",
    "%b %d %Y %I:%M:%S:%f%p",
    "%Y-%m-%d %H:%M:%S +0000 UTC",
    "%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]",
    "%Y-%m-%d %H:%M:%S America/New_York",
    "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
    "%a, %d %b %Y %H:%M:%S GMT",
    "%a %b %d %H:%M:%S %Y +0100",
    "%a %b %d %H:%M:%S +0000 %Y",
    "[%a %b %d %H:%M:%S.%f %Y]",
    "%a %b %d %H:%M:%S PST %Y",
    "%d.%m.%Y %Hh%M",
    "%H:%M %d.%m.%Y",
    "%I:%M %p · %b %d, %Y",
]


def column(values):
    return read_frame({"x": values}).column(0)


def fitted(values, **choices):
    return choose_readers(read_frame({"x": values}), Choices(**choices))[0]


def as_written(moment, layout):
    """The seconds of `moment`, without the parts that `layout` leaves out."""
    parts = {"%M": "minute", "%S": "second", "%f": "microsecond"}
    moment = moment.replace(**{part: 0 for code, part in parts.items() if code not in layout})
    return (moment - EPOCH).total_seconds()


@settings(max_examples=20)
@given(MOMENTS)
def test_timestamps_come_back_from_any_layout(moment):
    texts = [moment.strftime(layout) for layout in LAYOUTS]
    expected = [as_written(moment, layout) for layout in LAYOUTS]
    assert_array_equal(DateReader("").read(column(texts)), expected)
    assert [DateReader("").read(column([text]))[0] for text in texts] == expected


@pytest.mark.parametrize("layout", LAYOUTS)
def test_timestamps_are_no_keys(layout):
    moments = pd.date_range("2026-03-01 14:05:06", periods=30, freq="1501min")
    assert fitted([moment.strftime(layout) for moment in moments]).kind == "date"


@pytest.mark.parametrize("text", ["20260301-0042", "2026-03-01 7", "1234:05:06", "2026-03-01 to"])
def test_what_only_resembles_a_timestamp(text):
    assert DateReader("").read(column([text]))[0] == np.inf
