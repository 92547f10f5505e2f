"""A reason is a repair, in the caller's own columns and units."""

import datetime as dt
import pickle
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pyod.models.ecod import ECOD
from pyod.models.iforest import IForest
from pyod.models.lof import LOF
from scipy import sparse
from sklearn.exceptions import NotFittedError

from osd_pyod import OSDWrapped
from osd_pyod._command.sales import ERRORS
from osd_pyod.detectors import Lightness

MODELS = {
    "Lightness": lambda **options: Lightness(0.02, **options),
    "LOF": lambda **options: OSDWrapped(LOF(contamination=0.02), **options),
    "IForest": lambda **options: OSDWrapped(
        IForest(50, contamination=0.02, random_state=0), **options
    ),
    "ECOD": lambda **options: OSDWrapped(ECOD(contamination=0.02), **options),
    "paper": lambda **options: OSDWrapped(LOF(contamination=0.02), method="paper", **options),
}


@pytest.fixture
def clf(sales):
    return Lightness(0.02, encode=True).fit(sales)


def reason(model, row, **changes):
    (found,) = model.reasons(row.assign(**changes))
    return found


@pytest.mark.parametrize("name", ["Lightness", "LOF", "IForest", "ECOD"])
def test_the_cell_is_named_and_its_value_is_near_the_truth(name, sales, spoilt):
    model = MODELS[name](encode=True).fit(spoilt)
    found = {r.position: r for r in model.reasons(spoilt)}
    for row, column, _ in ERRORS:
        assert (found[row].column, found[row].flagged) == (column, True)
    assert (found[800].value, found[800].expected) == ("nroth", "north")
    assert (found[1500].value, found[1500].expected.year) == ("1900-01-01 00:00", 2026)
    assert found[1800].value == "call me"
    for row, column in (400, "amount"), (1200, "tax"), (1800, "amount"):
        assert found[row].expected == pytest.approx(sales[column][row], rel=0.1)


def test_the_records(clf, spoilt):
    table = spoilt.set_axis([f"sale {i}" for i in range(2000)])
    before, scores = table.copy(), clf.decision_function(table)
    frame = pd.DataFrame(clf.reasons(table, n=7))
    assert list(frame) == [
        *("position", "label", "score", "flagged", "column", "value", "expected", "columns", "text")
    ]
    assert_array_equal(frame.score, np.sort(scores)[:-8:-1])
    assert_array_equal(frame.score, scores[frame.position])
    assert_array_equal(frame.label, table.index[frame.position])
    assert len(clf.reasons(table[:3], n=7)) == 3
    pd.testing.assert_frame_equal(table, before)


def test_a_repair_makes_the_row_ordinary(clf, spoilt):
    for found in clf.reasons(spoilt, n=5):
        row = spoilt.iloc[[found.position]].assign(**{found.column: found.expected})
        assert not clf.predict(row)


def test_two_repairs_that_do_as_well(clf, sales):
    found = reason(clf, sales[:1], amount=15.0, tax=6.0)
    assert set(found.columns) == {"amount", "tax"}
    assert re.search(r"expected \w+ to be about [\d.]+, or \w+ to be about", found.text)


def test_two_wrong_cells(clf, sales):
    found = reason(clf, sales[:1], shop="nroth", amount=900.0)
    assert set(found.columns) == {"shop", "amount"}
    assert re.search(r"expected \w+ to be .+ and \w+ to be ", found.text)


def test_too_many_wrong_cells(clf, sales):
    found = reason(clf, sales[:1], shop="mars", amount=900.0, time="1900-01-01 03:00")
    assert {"shop", "amount", "time"} <= set(found.columns)
    assert found.text.startswith("unusual in several columns: ")
    assert "expected" not in found.text


def test_one_wrong_cell_in_a_row_that_is_odd_anyway(sales):
    model = Lightness(0.1, encode=True).fit(sales)
    found = reason(model, sales[1:2], shop="nroth", amount=70.0, tax=14.0)
    assert found.text.startswith("unusual in several columns")
    assert found.text.endswith('it would help most for shop to be "north"')


def test_a_gap_is_not_quoted_as_a_value(clf, sales):
    found = reason(clf, sales[:1], amount=np.nan)
    assert (found.column, found.value) == ("amount", None)
    assert found.text.startswith("amount is missing; expected about")
    assert "expected a value such as" in reason(clf, sales[:1], shop=None).text


def test_a_row_that_is_not_flagged(clf, sales):
    found = reason(clf, sales.iloc[[np.argsort(clf.decision_scores_)[1000]]])
    assert not found.flagged
    assert found.text.startswith("not flagged")


def test_a_rare_weekday(clf, sales):
    found = reason(clf, sales[:1], time=dt.datetime(2026, 3, 1, 11))
    assert found.text.startswith("time is 2026-03-01 11:00 (a Sunday); expected about 2026-0")
    assert found.expected.weekday() < 5


@pytest.mark.parametrize(
    ("usual", "odd", "text"),
    [
        (lambda n: f"${1000 + n:,.2f}", "$95,000.55", r"\$95000\.55; expected about \$10\d\d"),
        (lambda n: f"{20 + n / 10}%", "-95.0%", r"-95%; expected about 2\d(\.\d)?%"),
        (lambda n: f"{100 + n} kg", "9,000.5 kg", r"9000\.5 kg; expected about 1\d\d kg"),
        (lambda n: 123456.25, 123459.4, r"123,459\.4; expected about 123,456\.\d+"),
        (
            lambda n: dt.timedelta(seconds=1200.5 + n),
            -dt.timedelta(minutes=20),
            r"-0:20:00; expected about 0:20:\d\d",
        ),
        (
            lambda n: "Department of Public Works and Transportation",
            "Department of Public Works and Transportaton",
            r'"Dep.*aton" .*; expected "Dep.*ation"',
        ),
    ],
    ids=["currency", "percent", "unit", "close", "duration", "long"],
)
def test_values_keep_their_units_and_their_difference(usual, odd, text, rng):
    table = {
        "x": [usual(n) for n in rng.integers(50, size=300).tolist()],
        "y": rng.normal(size=300),
    }
    (found,) = Lightness(0.01, encode=True).fit(table).reasons({"x": [odd], "y": [0.0]})
    assert re.fullmatch(f"x is {text}", found.text)


def test_an_idle_change_is_no_repair(rng):
    """Any change gives a training row its old self for a neighbour, which lowers its score."""
    X = rng.normal(size=(1500, 3))
    X = np.c_[X, X[:, 0] * 1000 + rng.normal(0, 0.01, 1500)]
    for found in Lightness(0.02, encode=True).fit(X).reasons(X, n=30):
        if "expected" in found.text:
            assert abs(found.value - found.expected) > 0.05 * X[:, found.column].std()


CONTAINERS = {
    "array": np.array,
    "list": np.ndarray.tolist,
    "sparse": sparse.csr_array,
    "pandas": pd.DataFrame,
    "polars": lambda X: pl.DataFrame(X, schema=list("abcd"), orient="row"),
}


@pytest.mark.parametrize(
    ("name", "container"),
    [*((name, "array") for name in MODELS), *(("LOF", container) for container in CONTAINERS)],
)
def test_without_encode(name, container, X, X_new):
    model, truth = MODELS[name]().fit(CONTAINERS[container](X)), X_new[5, 1]
    X_new[5, 1] = 900
    found = next(r for r in model.reasons(CONTAINERS[container](X_new)) if r.position == 5)
    assert (found.column, found.value) == ("b" if container == "polars" else 1, 900)
    assert abs(found.expected - truth) < 40


@pytest.mark.parametrize("version", [1, 2, 3])
def test_models_of_earlier_releases(version):
    model = pickle.loads(
        (Path(__file__).parent / f"saved/format-{version}/wrapped.pkl").read_bytes()
    )
    (found,) = model.reasons([[0, -500, 0]])
    assert (found.column, found.value) == (1, -500)
    assert abs(found.expected) < 50


def test_the_printed_table(clf, spoilt):
    *rows, last = str(clf.reasons(spoilt, n=5)).splitlines()
    assert 'row 800    shop is "nroth" (not seen before); expected "north"' in rows
    assert len(rows) == 5
    assert last == "Left out: id (a running number)"


def test_a_wide_table_shows_its_blamed_columns_first(rng):
    X = rng.normal(size=(300, 40))
    X[7, 33] = 50
    page = Lightness(0.01, encode=True).fit(X).reasons(X, n=1)._repr_html_()
    assert "reason</th><th>33</th><th>0</th>" in page


def test_the_users_text_stays_text(sales):
    nasty = "<script>\x1b[2J\n$x$</td>"
    table = sales.rename(columns={"shop": nasty, "id": "<b>id"})
    model = Lightness(encode=True).fit(table)
    found = model.reasons(table[1:2].assign(**{nasty: nasty}).set_axis([nasty]))
    assert len(str(found).splitlines()) == 2
    assert "\x1b" not in str(found)

    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(found._repr_html_())
    assert {tag for tag, _ in tags} == {"div", "table", "tr", "th", "td", "p"}
    cells = [attributes["style"] for tag, attributes in tags if tag == "td"][1:]
    assert ["background" in style for style in cells] == [False, False, True, False, False]


@pytest.mark.parametrize("n", [0, -1, 2.5, True, None, "3"])
def test_a_bad_count(clf, sales, n):
    with pytest.raises(ValueError, match="n is the number of rows"):
        clf.reasons(sales, n)


def test_an_unfitted_model(sales):
    with pytest.raises(NotFittedError):
        Lightness(encode=True).reasons(sales)
