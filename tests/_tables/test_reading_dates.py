"""Dates come back from any spelling, in one order of day and month, and as the right instant."""

import datetime as dt
import time
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from dateutil import tz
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
    "%Y-%m-%d %H:%M:%S MSK",
    "%Y-%m-%d %H:%M:%S +0300 MSK",
    "%a %b %d %H:%M:%S WIB %Y",
    "%d.%m.%Y %H:%M MESZ",
    "%G-W%V-%uT%H:%M",
    "%GW%V%uT%H%M",
    "%d. %m. %Y %H:%M",
    "%d.%m.%Y. %H:%M",
    "%d.%m.%Y \u0433., %H:%M",
    "%Y. %m. %d. %H:%M",
    "%m / %d / %Y %H:%M",
    "%Y년 %m월 %d일 %H:%M",
    "%dth of %B %Y, %H:%M",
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


@pytest.mark.parametrize("text", ["20260301-0042", "2026-03-01 7", "1234:05:06", "(202603)"])
def test_what_only_resembles_a_timestamp(text):
    assert DateReader("").read(column([text]))[0] == np.inf


def office_hours(zone, start="2025-01-06", days=360):
    return pd.Series(pd.date_range(f"{start} 09:00", periods=days)).dt.tz_localize(zone)


def as_text(moments):
    return [moment.isoformat() for moment in moments]


def in_utc(moments):
    return list(moments.dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%S.000Z"))


def hours(reader, values):
    return set(reader.read(column(values)) % 86_400 / 3600)


@given(
    MOMENTS,
    st.integers(-56, 56),
    st.sampled_from([None, "UTC", "+01:00", "-03:30", "America/New_York"]),
)
def test_an_offset_fixes_the_instant(moment, quarters, zone):
    offset = dt.timedelta(minutes=15 * quarters)
    moment = moment.replace(microsecond=0, tzinfo=dt.timezone(offset))
    cells = [moment, moment.isoformat(), f"{moment:%d/%b/%Y:%H:%M:%S %z}", f"{moment:%c GMT%z}"]
    reader = DateReader("", zone=zone, has_offsets=True)
    for values in cells, *([cell] for cell in cells), pd.Series([moment]):
        instants = reader.read(column(values)) - reader.read_offsets(column(values))
        assert set(instants) == {moment.timestamp()}
    assert len(set(reader.read(column(cells[1:])))) == 1


def test_rows_without_a_zone_have_no_offset():
    reader = DateReader("", zone="Asia/Tokyo", has_offsets=True)
    cells = ["2026-03-01 14:05", "2026-03-01 14:05 IST", None, "oops", "2026-03-01 14:05 UTC"]
    assert_array_equal(reader.read_offsets(column(cells)), [np.nan] * 4 + [9 * 3600])
    for values in np.array(["2026-03-01"], "M8[s]"), [20260301]:
        assert np.isnan(reader.read_offsets(column(values))).all()
    assert not fitted(cells[:2]).has_offsets


def test_an_abbreviation_gives_an_offset_and_moves_no_clock():
    reader = DateReader("", zone="Asia/Tokyo", has_offsets=True)
    cells = ["2026-03-01 09:00 CST", "2026-04-01 09:00 CDT"]
    assert_array_equal(reader.read_offsets(column(cells)), [-6 * 3600, -5 * 3600])
    assert hours(reader, cells) == hours(fitted(cells), cells) == {9}


def test_text_is_read_in_the_fitted_named_zone():
    moments = office_hours("America/New_York")
    reader = fitted(moments)
    assert reader == fitted(moments.astype(object))
    assert reader.tzinfo == ZoneInfo("America/New_York")
    for values in in_utc(moments), as_text(moments.dt.tz_convert("America/Chicago")):
        assert hours(reader, values) == {9}


def test_summer_rows_keep_their_own_clock():
    winter, year = office_hours("Europe/Paris", days=60), office_hours("Europe/Paris")
    reader = fitted(as_text(winter))
    assert (reader.zone, reader.has_offsets) == ("+01:00", True)
    assert hours(reader, as_text(year)) == hours(reader, year) == {9}
    for values in in_utc(winter), winter.dt.tz_convert("UTC"), winter.dt.tz_convert("Asia/Tokyo"):
        assert hours(reader, values) == {9}


@pytest.fixture(params=["GMT0BST,M3.5.0/1,M10.5.0", "EST5EDT,M3.2.0,M11.1.0"])
def local_zone(request, monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("This system cannot change its zone.")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield tz.tzlocal()
    time.tzset()


@pytest.mark.parametrize("dtype", [None, object])
def test_a_zone_without_a_name_has_its_summer_time(local_zone, dtype):
    year = office_hours(local_zone)
    instants = [moment.timestamp() for moment in year]
    year = year.astype(dtype) if dtype else year
    for training in year[:60], year[150:200], year:
        reader = fitted(training)
        assert hours(reader, year) == {9}
        assert_array_equal(reader.read(column(year)) - reader.read_offsets(column(year)), instants)


def arrow_frame(zone):
    moments = pa.array(np.array(["2026-03-01T08:00"], "M8[s]"))
    return pa.table({"x": moments.cast(pa.timestamp("s", zone))})


@pytest.mark.parametrize(
    ("zone", "hour"),
    [("+01", 9), ("-03", 5), ("+0100", 9), ("UTC+01:00", 9), ("Z", 8), ("dateutil/CET", 9)],
)
def test_the_zones_of_arrow(zone, hour):
    table = arrow_frame(zone)
    for frame in map(read_frame, [table, table.to_pandas(types_mapper=pd.ArrowDtype)]):
        (reader,) = choose_readers(frame, Choices())
        assert reader.read(frame.column(0))[0] % 86_400 == hour * 3600
        assert frame.value(0, 0).hour == hour


def test_an_unknown_zone_is_refused():
    with pytest.raises(ValueError, match="'Mars/Base' is unknown"):
        choose_readers(read_frame(arrow_frame("Mars/Base")), Choices())


def test_the_zone_of_text():
    london, tokyo = office_hours("Europe/London"), office_hours("Asia/Tokyo")
    assert fitted(in_utc(london)).zone == fitted(london.dt.tz_convert("UTC")).zone == "UTC"
    assert fitted(as_text(london[:60])).zone == "+00:00"
    with_z = [text.replace("+00:00", "Z") for text in as_text(london)]
    both = as_text(london) + as_text(tokyo)
    assert hours(fitted(with_z), with_z) == hours(fitted(both), both) == {9}
    assert (fitted(both).zone, fitted(both).has_offsets) == (None, True)


def test_a_reader_that_was_saved_with_a_fixed_zone_converts_every_row():
    assert hours(DateReader("", zone="+00:00"), office_hours("Europe/Paris", days=60)) == {8}


def days(reader, texts):
    seconds = reader.read(column(texts))
    return [str(np.datetime64(int(s), "s"))[:10] if np.isfinite(s) else "odd" for s in seconds]


@pytest.mark.parametrize(
    ("text", "day"),
    [
        *[(text, "2026-03-01") for text in ("2026-W09-7", "1. 3. 2026", "2026M03", "2026年3月")],
        ("2026-W09", "2026-02-23"),
        ("Q2 2026", "2026-04-01"),
        *[(text, "odd") for text in ("2026-W54-1", "2026-W09-8", "2026-W097", "1. 2. 10")],
    ],
)
def test_days_and_periods_without_a_clock(text, day):
    assert days(DateReader(""), [text]) == [day]


@pytest.mark.parametrize("training", [pd.date_range("2024-12-01", periods=9), ["2024-12-01"]])
def test_an_order_that_no_training_cell_shows(training):
    texts = ["04/01/2025", "25/01/2025"]
    assert days(fitted(training, dayfirst=True), texts) == ["2025-01-04", "2025-01-25"]
    assert days(fitted(training, dayfirst=False), texts) == ["2025-04-01", "odd"]
    assert days(fitted(training), ["25/01/2025", "04.01.2025"]) == ["2025-01-25", "2025-01-04"]
    with pytest.warns(UserWarning, match="'x'.*'04/01/2025'.*month first.*dayfirst=True"):
        days(fitted(training), texts[:1])


@pytest.mark.parametrize(
    ("layout", "dayfirst"), [("%d/%m/%Y", True), ("%d-%m-%y %H:%M", True), ("%m.%d.%Y", False)]
)
@pytest.mark.parametrize("as_text", [False, True])
def test_a_batch_that_would_be_misread_is_refused_with_a_cure(layout, dayfirst, as_text):
    moments = pd.date_range("2025-03-01", periods=60)
    iso, texts = list(moments.strftime("%Y-%m-%d")), list(moments.strftime(layout))
    training = iso if as_text else moments
    with pytest.raises(ValueError, match=f"'x' has the .* first.*misread.*dayfirst={dayfirst}"):
        days(fitted(training), texts)
    assert days(fitted(training, dayfirst=dayfirst), texts) == iso


@pytest.mark.parametrize("mark", "/.")
def test_a_batch_in_another_order_than_the_training_rows_gets_a_warning(mark):
    moments = pd.date_range("2025-03-01", periods=60)
    reader = fitted(list(moments.strftime(f"%m{mark}%d{mark}%Y")))
    with pytest.warns(UserWarning, match="'x' has the day first, but was fitted with the month"):
        days(reader, list(moments.strftime(f"%d{mark}%m{mark}%Y")))


def test_a_few_training_cells_among_many_show_the_order():
    texts = list(pd.date_range("2025-01-01", periods=50_000, freq="h").astype(str))
    texts[101:103] = "25/03/2025", "04/03/2025"
    assert days(fitted(texts), texts[101:103]) == ["2025-03-25", "2025-03-04"]


@pytest.mark.parametrize("mark", "/-.")
def test_a_cell_in_the_other_order_is_odd(mark):
    texts = list(pd.date_range("2025-01-01", periods=60).strftime(f"%d{mark}%m{mark}%Y"))
    stray = f"04{mark}25{mark}2025"
    for training in texts, [*texts, stray]:
        assert days(fitted(training), [texts[1], stray]) == ["2025-01-02", "odd"]


def test_a_column_that_has_both_orders_keeps_both():
    texts = ["25/04/2025", "04/25/2025"]
    assert days(fitted(texts), texts) == ["2025-04-25"] * 2


@pytest.mark.parametrize("form", [int, float, str])
def test_periods_that_turn_out_to_be_weeks(form):
    reader = fitted([form(202601 + k) for k in range(12)] * 3)
    assert (reader.kind, reader.has_time) == ("date", False)
    seconds = reader.read(column([form(period) for period in (*range(202601, 202654), 202701)]))
    assert np.isfinite(seconds).all()
    assert (np.diff(seconds) > 0).all()
    assert days(reader, [form(202612), form(202654), form(202600)]) == ["2026-12-01", "odd", "odd"]


def test_periods_that_have_turned_a_year_are_months():
    assert days(fitted([202511, 202512, 202601]), [202602, 202613]) == ["2026-02-01", "odd"]


def test_the_extremes_of_the_digits_are_no_dates():
    texts = ["0000-00-00", "9999-99-99", "99/99/9999", "0000Q0", "9999Q9", "000000", "999999"]
    assert days(DateReader("", allows_weeks=True), texts) == ["odd"] * len(texts)
