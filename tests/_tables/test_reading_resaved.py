"""Rows that a spreadsheet has saved again have their true cells among a few readings."""

import datetime as dt

import pytest
from numpy.testing import assert_array_equal

from osd_pyod._tables import Choices, Schema, read_frame
from osd_pyod._tables.reading import choose_readers

MARCH, APRIL = dt.datetime(2025, 3, 4, 10), dt.datetime(2025, 4, 3, 10)
TABLE = {
    "time": ["2025-03-04 10:00:00", "2025-03-25 16:30:00"],
    "amount": ["1234.5", "0.125"],
    "zip": ["01234", "04321"],
    "paid": ["true", "false"],
    "size": ["1.5", "large"],
    "wait": ["01:30:00", "26:00:00"],
}


def fit_schema(table, **choices):
    frame = read_frame({name: cells * 10 for name, cells in table.items()})
    return Schema.fit(frame, choose_readers(frame, Choices(**choices)))[0]


def list_cells(training, cells):
    readings = fit_schema({"x": training}).list_readings(read_frame({"x": cells}))
    return [reading["x"] for reading in readings]


@pytest.mark.parametrize(
    "row",
    [
        ["04/03/2025 10:00", "1234,5", "1234", "VRAI", "1,5", "01:30:00"],
        ["3/4/25 10:00 AM", "1,234.50", "1234", "TRUE", "1.5", "1:30:00 AM"],
        ["04.03.2025 10:00", " 1.234,50", "1234", "WAHR", "1,50", "01:30"],
        [MARCH, 1234.5, 1234, True, 1.5, dt.time(1, 30)],
    ],
)
def test_one_reading_is_the_row_of_the_table(row):
    schema = fit_schema(TABLE, kinds={4: "category", 5: "number"})
    frame = read_frame({name: [cell] for name, cell in zip(TABLE, row, strict=True)})
    rows = [
        schema.read_frame_cells(read_frame(some))[0].tolist()
        for some in schema.list_readings(frame)
    ]
    assert rows.count(schema.read_frame_cells(read_frame(TABLE))[0].tolist()) == 1
    assert len(rows) <= 3


def test_the_training_convention_comes_first_among_equals():
    assert list_cells(["25/03/2025"], ["04/03/2025 10:00"]) == [[MARCH], [APRIL]]
    assert list_cells(["03/25/2025"], ["04/03/2025 10:00"]) == [[APRIL], [MARCH]]
    assert list_cells(["0,5", "2,5"], ["1,234"]) == [[1.234], [1234]]
    assert list_cells(["0.5", "2.5"], ["1,234"]) == [[1234], [1.234]]


def test_the_convention_of_most_cells_comes_before_that_of_the_training_rows():
    assert list_cells(["0.5", "2.5"], ["1,234", "0,5"]) == [[1.234, 0.5], [1234, 0.5]]
    readings = list_cells(["25/03/2025"], ["04/03/2025 10:00", "03/25/2025"])
    assert readings == [[APRIL, dt.datetime(2025, 3, 25)], [MARCH, "03/25/2025"]]


def test_a_short_year_may_be_of_the_last_century():
    years = [cells[0].year for cells in list_cells(["1950-03-25"], ["3/25/50"])]
    assert years == [2050, 1950]


@pytest.mark.parametrize("training", [["0.5", "2.5"], ["2025-03-04"], ["north", "south"]])
def test_unreadable_cells_and_gaps_stay(training):
    assert list_cells(training, ["oops", "", None]) == [["oops", None, None]]


def test_offsets_are_kept():
    table = {"x": ["2025-03-04T10:00+01:00", "2025-03-04T10:00Z", "2025-03-04T10:00+00:00"]}
    schema, frame = fit_schema({"x": table["x"][:1]}), read_frame(table)
    (reading,) = schema.list_readings(frame)
    assert_array_equal(schema.read_frame_cells(read_frame(reading)), schema.read_frame_cells(frame))
