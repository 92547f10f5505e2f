"""Rows that have labels are matched by them, with and without an encoder."""

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from osd_pyod import OSD
from osd_pyod._tables.reading import read_frame
from osd_pyod.detectors import Lightness

TABLE = pd.DataFrame({"a": [1.0, 2.0], "unit price": [3.0, 4.0], "c": [5.0, 6.0]})
ROWS = {
    "dictionaries": lambda table: table.to_dict("records"),
    "series": lambda table: [row for _, row in table.iterrows()],
    "named tuples": lambda table: list(table.itertuples(index=False)),
    "records": lambda table: list(table.to_records(index=False)),
}


@pytest.fixture
def osd(rng):
    return OSD().fit(pd.DataFrame(rng.uniform(0, 7, (50, 3)), columns=list(TABLE)))


def cells(frame):
    return [[frame.value(i, j) for j in range(frame.n_columns)] for i in range(frame.n_rows)]


@pytest.mark.parametrize("form", ROWS)
def test_each_row_may_have_an_order_of_its_own(osd, form):
    rows = ROWS[form](TABLE.iloc[:1, [1, 2, 0]]) + ROWS[form](TABLE.iloc[1:, ::-1])
    frame = read_frame(rows, list(TABLE))
    assert frame.labels == list(TABLE)
    assert_array_equal(cells(frame), TABLE)
    assert_array_equal(osd.transform(rows), osd.transform(TABLE))


@pytest.mark.parametrize("form", ROWS)
def test_other_labels_get_the_error_that_a_frame_gets(osd, form):
    with pytest.raises(ValueError, match=r"Missing: 'unit price'\. Not seen at fit: 'b'"):
        osd.transform(ROWS[form](TABLE.set_axis(list("abc"), axis=1)))


def test_a_dictionary_of_columns_in_another_order():
    assert_array_equal(cells(read_frame(TABLE.iloc[:, ::-1].to_dict("list"), list(TABLE))), TABLE)


def test_labels_that_a_named_tuple_has_lost_are_not_made_up():
    assert read_frame(ROWS["named tuples"](TABLE)).labels is None


def test_a_model_matches_dictionaries_by_key(sales):
    model = Lightness(encode=True).fit(sales)
    rows = sales.iloc[:5, ::-1].to_dict("records")
    assert_array_equal(model.decision_function(rows), model.decision_function(sales.iloc[:5]))
    texts = [[reason.text for reason in model.reasons(X, n=2)] for X in (rows, sales.iloc[:5])]
    assert texts[0] == texts[1]
