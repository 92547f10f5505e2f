"""`findings` groups the flagged rows by cause, and says what is true of each group."""

import copy
import json
import pickle
import re
from html.parser import HTMLParser
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pyod.models.ecod import ECOD
from pyod.models.hbos import HBOS
from pyod.models.lof import LOF
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from osd_pyod import OSDWrapped
from osd_pyod._command.demo_tables import sales as generated_sales
from osd_pyod.detectors import Lightness

SAVED = Path(__file__).parent / "saved"
EVENTS = {"amount": range(1600, 1612), "site": range(30, 1500, 300), "shop": [1700], "paid": [1800]}


@pytest.fixture(scope="module")
def clean():
    table, rng = pd.DataFrame(generated_sales()).drop(columns="tax"), np.random.default_rng(1)
    table["time"] = pd.to_datetime(table["time"])
    table["paid"] = table["time"] + pd.to_timedelta(rng.integers(2, 9, 2000), "D")
    table["site"] = rng.choice(list("ABCDEF"), 2000)
    table["weight"] = rng.uniform(40, 60, 2000).round(1)
    table["price"] = (table["weight"] * rng.uniform(1.98, 2.02, 2000)).round(2)
    return table


@pytest.fixture(scope="module")
def table(clean):
    table = clean.copy()
    table.loc[EVENTS["amount"], ["amount", "site"]] = [[2100 + 500 * k, "C"] for k in range(12)]
    table.loc[EVENTS["site"], "site"] = None
    table.loc[1700, "shop"] = "nroth"
    table.loc[1800, "paid"] = table["time"][1800] - pd.Timedelta(days=30)
    return table.set_axis([f"r{i}" for i in table.index])


@pytest.fixture(scope="module")
def model(clean):
    return Lightness("auto", encode=True).fit(clean)


def by_column(found):
    return {finding.columns[0]: finding for finding in found}


@pytest.mark.parametrize("detector", [Lightness(), OSDWrapped(LOF()), OSDWrapped(ECOD())], ids=repr)
def test_each_cause_is_one_finding(detector, table):
    model = clone(detector).set_params(contamination="auto", encode=True).fit(table)
    found, scores = model.findings(table), model.decision_function(table)
    assert sorted(sorted(f.positions) for f in found) == sorted(map(list, EVENTS.values()))
    assert (found.n_rows, found.n_flagged, found.n_left_out) == (2000, 19, 0)
    assert [f.score for f in found] == sorted(scores[f.positions].max() for f in found)[::-1]
    for finding in found:
        assert finding.size == len(finding.positions)
        assert (np.diff(scores[finding.positions]) <= 0).all()
        assert finding.labels == table.index[finding.positions].tolist()
    assert list(pd.DataFrame(found)) == ["size", "positions", "labels", "columns", "score", "text"]


def test_the_text_gives_the_range_and_what_the_rows_share(model, table):
    found = by_column(model.findings(table))
    assert re.fullmatch(
        r"amount is 2100 to 7600 \(usually \d\.\d+ to \d\d\.?\d?\); in all of them "
        r"time is 2026-04-27 [\d:]+ to 2026-04-27 [\d:]+ and site is .C.",
        found["amount"].text,
    )
    assert found["site"].text == "site is missing"
    assert found["shop"].text == 'shop is "nroth" (not seen before); expected "north"'


@pytest.mark.parametrize(
    ("change", "text"),
    [
        (lambda t: {"shop": "nroth"}, 'shop is "nroth" .*; expected "north"'),
        (lambda t: {"amount": list("abcdeabc")}, 'amount is ".", ".", "." or one of 2 more'),
        (
            lambda t: {"amount": np.nan, "site": None},
            "(amount and site|site and amount) are missing",
        ),
        (lambda t: {"paid": t.time - pd.Timedelta(days=28)}, "paid is before time"),
        (
            lambda t: {"paid": t.time + pd.Timedelta(days=70)},
            r"paid is 70 days after time \(usually 2",
        ),
        (
            lambda t: {"amount": -5.0, "site": "B"},
            r'amount is -5 \(.*\); in all of them site is "B"',
        ),
        (
            lambda t: {"price": t.price * 1.08},
            r"(price|weight) is too (high|low) for the rest of the row, such as .* where about",
        ),
    ],
)
def test_the_wording_of_a_group(model, clean, change, text):
    rows = clean[::250]
    (finding,) = model.findings(pd.concat([rows.assign(**change(rows)), clean[1::5]]))
    assert finding.size == 8
    assert re.match(text, finding.text), finding.text


def test_odd_hours_and_weekdays(sales):
    model, times = Lightness(0.002, encode=True).fit(sales), pd.to_datetime(sales.time[::200])
    late = times.dt.normalize() + pd.to_timedelta([23.5, 0.5, 1, 2, 3] * 2, "h")
    (finding,) = model.findings(sales[::200].assign(time=late.dt.strftime("%Y-%m-%d %H:%M")))
    assert finding.text.startswith("time is between 23:30 and 03:00, which is unusual")
    weekend = times + pd.to_timedelta(5 + np.arange(10) % 2 - times.dt.day_of_week, "D")
    (finding,) = model.findings(sales[::200].assign(time=weekend.dt.strftime("%Y-%m-%d %H:%M")))
    assert finding.text.startswith("time is on a Saturday or Sunday, which is unusual")


def test_too_high_too_low_and_missing_are_three_causes(model, clean):
    found = model.findings(clean[:900:100].assign(amount=[9000, 0.001, np.nan] * 3))
    assert sorted(sorted(f.positions) for f in found) == [[0, 3, 6], [1, 4, 7], [2, 5, 8]]


def test_calling_a_finding_fine_removes_it_and_no_other(model, table):
    found = model.findings(table)
    for finding in found:
        first = table.iloc[finding.positions[:3]]
        after = copy.copy(model).learn(first, [0] * len(first)).findings(table)
        assert {frozenset(f.positions) for f in after} == {
            frozenset(f.positions) for f in found if f is not finding
        }


def test_it_prints_what_it_left_out(model, table):
    found = model.findings(table, n=2)
    headline, *lines, rest, columns = repr(found).splitlines()
    assert headline == "19 of 2,000 rows stand out, for 4 reasons."
    assert lines[0].endswith(f"   {found[0].text}")
    assert found[0].labels[0] in lines[1]
    assert rest == f"Not shown: 2 more findings, with {19 - found[0].size - found[1].size} rows."
    assert columns == "Left out: id (a running number)"


def test_nothing_stands_out(model, clean):
    found = model.findings(clean)
    assert found == []
    for text in repr(found), found.to_html(), found._repr_html_():
        assert "Nothing stands out in 2,000 rows." in text
        assert "no proof that the table is right" in text


@pytest.mark.parametrize("contamination", ["auto", 0.2])
def test_plain_numbers(rng, contamination):
    X = rng.normal(size=(2000, 4))
    model = OSDWrapped(HBOS(), contamination=contamination).fit(X)
    X[:10, 1], X[10:15, 1], X[15, 3] = np.linspace(30, 60, 10), -40, 50
    found = model.findings(X, n=1000)
    assert (
        sorted(p for f in found for p in f.positions) == np.flatnonzero(model.predict(X)).tolist()
    )
    high, low, lone = (next(f for f in found if row in f.positions) for row in (0, 10, 15))
    assert {*range(10)} <= {*high.positions}
    assert {*range(10, 15)} <= {*low.positions}
    assert (high.columns, low.columns, lone.columns, high.labels) == ((1,), (1,), (3,), None)
    assert re.match(r"column 1 is [\d.]+ to 60", high.text)
    lazy = model.findings(da.from_array(X, chunks=(300, 4)), n=1000)
    assert lazy == found


def test_other_kinds_of_table(model, table):
    plain = table.reset_index(drop=True)
    expected = model.findings(plain)
    assert model.findings(dd.from_pandas(plain, npartitions=3)) == expected
    found = model.findings(pl.from_pandas(plain))
    assert found == [finding._replace(labels=None) for finding in expected]
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


@pytest.mark.parametrize("version", range(1, 6))
def test_every_saved_format(version):
    model = pickle.loads((SAVED / f"format-{version}/wrapped.pkl").read_bytes())
    found = model.findings([[0, 900, 0], [0, 0, 0], [0, 1000, 0], [0, 0, -5e3]])
    assert {f.columns: sorted(f.positions) for f in found} == {(1,): [0, 2], (2,): [3]}
    if version >= 4:
        model = pickle.loads((SAVED / f"format-{version}/encoded.pkl").read_bytes())["wrapped"]
        table = json.loads((SAVED / f"format-{version}/encoded.json").read_text())["table"]
        assert sum(f.size for f in model.findings(table, 40)) == model.predict(table).sum()


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.marked, self.text, self._is_marked = set(), [], "", False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags |= {tag, *dict(attributes)}
        self._is_marked = "background" in dict(attributes).get("style", "")

    def handle_data(self, data):
        self.text += data
        self.marked += [data] * self._is_marked


def test_the_page_marks_the_blamed_cells_and_says_how_columns_were_read(model, table):
    html = model.findings(table).to_html()
    page = Page(html)
    assert html.startswith("<!DOCTYPE html>")
    assert {"7600", "nroth", "missing"} <= set(page.marked)
    assert "north" not in page.marked
    assert "idleft outa running number" in page.text
    assert "and 7 more rows" in page.text
    assert not page.tags & {"script", "link", "img", "src", "href"}


def test_the_users_text_stays_text(sales):
    evil = "<script>é\x1b[2J\nBODY</td>"
    sales = sales.rename(columns={"shop": evil}).set_axis([evil + "<img>"] * 2000)
    model = Lightness("auto", encode=True).fit(sales)
    found = model.findings(sales[:3].assign(**{evil: evil, "id": evil}))
    assert found.n_flagged == 3
    for html in found.to_html(), found._repr_html_():
        assert not Page(html).tags & {"script", "img"}
        assert r"<script>é\x1b[2J\nBODY</td>" in Page(html).text
    assert found.to_html().isascii()
    assert all(line.isprintable() for line in repr(found).splitlines())
    assert len(repr(found).splitlines()) == 4


def test_bad_calls(model, table):
    for n in 0, 1.5, None:
        with pytest.raises(ValueError, match="n is the number of findings"):
            model.findings(table, n)
    with pytest.raises(NotFittedError):
        Lightness().findings(table)


def test_a_key_names_the_expected_values_of_a_group(rng):
    articles = rng.integers(30, size=3000)
    table = pd.DataFrame({"article": articles, "price": rng.integers(20, 900, 30)[articles] * 1.0})
    model, wrong = Lightness("auto", encode=True).fit(table), table[table.price < 400][:12]
    (finding,) = model.findings(wrong.assign(price=2 * wrong.price))
    assert finding.text.endswith("too high for its article, at about 2 times the expected value")


def test_a_wrong_date_is_named_without_the_spans_that_it_spoils(model, clean):
    (finding,) = model.findings(clean[:4].assign(time=pd.Timestamp("1900-01-01 10:00")))
    assert finding.columns == ("time",)
    assert finding.text.startswith("time is 1900-01-01 10:00 (usually 2026-")


def test_rows_that_are_flagged_for_their_label_say_so(model, clean):
    found = copy.copy(model).learn(clean[:40], [1] * 40).findings(clean[:40], n=40)
    assert max(finding.size for finding in found) > 1
    assert all(finding.text.startswith("labelled as ") for finding in found)
