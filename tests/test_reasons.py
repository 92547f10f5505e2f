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
from osd_pyod._command.demo_tables import ERRORS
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


def test_three_wrong_cells(clf, sales):
    found = reason(clf, sales[:1], shop="mars", amount=900.0, time="1900-01-01 03:00")
    assert set(found.columns) == {"shop", "amount", "time"}
    assert re.search(r"expected \w+ to be .+, \w+ to be .+ and \w+ to be ", found.text)


def test_one_wrong_cell_in_a_row_that_is_odd_anyway(rng):
    table = pd.DataFrame(rng.normal(size=(1000, 6))).assign(
        shop=rng.choice(["north", "south"], 1000)
    )
    row = pd.DataFrame([[2.0] * 6]).assign(shop="nroth")
    found = reason(Lightness(0.1, encode=True).fit(table), row)
    assert found.text.startswith("unusual in several columns")
    assert found.text.endswith('it would help most for shop to be "north"')
    assert found.expected == "north"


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
        if found.expected is not None:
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


def test_wrong_cells_are_named_in_a_table_too_wide_to_compare_whole(rng):
    table = pd.DataFrame(rng.normal(size=(400, 600))).add_prefix("x")
    table["tax"] = 0.2 * table["x598"] + rng.normal(0, 0.002, 400)
    table["shop"] = rng.choice(["north", "south"], 400)
    table["region"] = table["shop"].map({"north": "hills", "south": "coast"})
    model = Lightness(0.05, encode=True).fit(table)
    row = pd.DataFrame([table.median(numeric_only=True)]).assign(shop="north", region="hills")

    far, typo = reason(model, row, x599=50.0), reason(model, row, shop="nroth")
    assert (far.column, typo.column, typo.expected) == ("x599", "shop", "north")
    assert "expected a value such as" in far.text or abs(far.expected) < 1
    broken = reason(model, row, x598=1.0, tax=-0.2)
    assert broken.expected == pytest.approx({"tax": 0.2, "x598": -1}[broken.column], rel=0.1)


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


def diamonds(rng, n=1500):
    carat = rng.lognormal(-0.4, 0.5, n).round(2)
    sizes = {
        axis: (size * carat ** (1 / 3) * rng.normal(1, 0.01, n)).round(2)
        for axis, size in zip("xyz", (6.4, 6.4, 4), strict=True)
    }
    return pd.DataFrame(
        {"carat": carat, "price": (4000 * carat**1.7 * rng.lognormal(0, 0.2, n)).round(), **sizes}
    )


def test_three_impossible_cells_are_named_and_the_good_ones_are_not(rng):
    table = diamonds(rng)
    found = reason(Lightness(0.01, encode=True).fit(table), table[:1], x=0.0, y=0.0, z=0.0)
    assert set(found.columns) == set("xyz")
    assert found.expected == pytest.approx(table[found.column][0], rel=0.05)


def test_with_too_many_wrong_cells_or_a_mere_guess_nothing_is_expected(clf, sales):
    found = reason(
        clf, sales[:1], shop="mars", amount=900.0, tax=-5.0, time="1900-01-01 03:00", id=None
    )
    assert found.text.startswith("unusual in several columns: ")
    assert "expected" not in found.text
    assert found.expected is None
    unsure = reason(clf, sales[:1], shop=None)
    assert (unsure.column, unsure.expected) == ("shop", None)


def test_the_most_surprising_cells_come_first(rng):
    delay = rng.gamma(2, 8, 2000).round()
    table = pd.DataFrame(
        {
            "minute": rng.integers(60, size=2000),
            "left": delay,
            "arrived": delay + rng.integers(-9, 9, 2000),
        }
    )
    found = reason(Lightness(0.01, encode=True).fit(table), table[:1], left=700.0, arrived=690.0)
    assert set(found.columns[:2]) == {"left", "arrived"}


def test_an_expected_time_of_day_is_one_that_a_clock_shows(rng):
    planned = rng.integers(300, 1400, 2000)
    table = pd.DataFrame({"planned": planned, "left": planned + rng.integers(30, size=2000)})
    table = table // 60 * 100 + table % 60
    found = Lightness(0.01, encode=True).fit(table).reasons(table[:60].assign(left=-1), n=60)
    assert {reason.expected % 100 < 60 for reason in found} == {True}


def test_an_expected_grade_fits_its_sub_grade(rng):
    sub = np.array([f"{grade}{k}" for grade in "ABCDEFG" for k in range(1, 16)])[
        rng.integers(105, size=2000)
    ]
    table = pd.DataFrame(
        {"sub": sub, "grade": [word[0] for word in sub], "x": rng.normal(size=2000)}
    )
    found = (
        Lightness(0.01, encode=True).fit(table).reasons(table[:30].assign(grade=None, x=0.0), n=30)
    )
    assert [reason.expected for reason in found] == [
        table.grade[reason.position] for reason in found
    ]


@pytest.mark.parametrize("as_text", [False, True])
def test_an_expected_time_is_the_right_instant_in_another_zone(as_text, sales):
    tokyo = sales.assign(time=pd.to_datetime(sales.time).dt.tz_localize("Asia/Tokyo"))
    night = pd.Timestamp("2026-03-04 03:00", tz="Asia/Tokyo").tz_convert("UTC")
    found = reason(
        Lightness(0.01, encode=True).fit(tokyo),
        tokyo[:1],
        time=night.isoformat() if as_text else night,
    )
    assert 9 <= pd.Timestamp(found.expected).tz_convert("Asia/Tokyo").hour < 17


@pytest.mark.parametrize(("unit", "name"), [("us", "µs"), ("ns", "ns"), ("ms", "ms")])
def test_short_durations_keep_their_digits(unit, name, rng):
    table = pd.DataFrame(
        {"x": rng.integers(100, 121, 500).astype(f"m8[{unit}]"), "y": rng.normal(size=500)}
    )
    found = reason(
        Lightness(0.01, encode=True).fit(table), table[:1], x=np.timedelta64(450, unit), y=0.0
    )
    assert re.fullmatch(rf"x is 450 {name}; expected about 1\d\d {name}", found.text)
    assert pd.Timedelta(found.value) == pd.Timedelta(450, unit)


@pytest.mark.parametrize(
    "date", [np.datetime64("20260-01-05", "us"), np.datetime64(2**63 - 1, "us")]
)
def test_a_date_that_python_cannot_hold(date, rng):
    days = np.datetime64("2026-01-01", "us") + rng.integers(300, size=500).astype("m8[D]")
    model = Lightness(0.01, encode=True).fit({"day": days, "y": rng.normal(size=500)})
    (found,) = model.reasons({"day": np.array([date]), "y": [0.0]})
    assert found.text.startswith(f"day is {str(date)[:11]}")
    assert found.expected.year == 2026


@pytest.mark.parametrize("name", ["order", None])
def test_a_dask_frame_keeps_the_labels_of_its_index(name, clf, spoilt):
    dd = pytest.importorskip("dask.dataframe")
    table = spoilt.astype({"amount": str}).set_axis(pd.Index(np.arange(2000) + 70_000, name=name))
    lazy = dd.from_pandas(table, npartitions=3).clear_divisions()
    assert all(found.label == found.position + 70_000 for found in clf.reasons(lazy, n=5))
    counted = clf.reasons(lazy.reset_index(drop=True), n=5)
    assert all(found.label == found.position for found in counted)
