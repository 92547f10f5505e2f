"""What is odd in a raw table, and what is only new."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyod.models.ecod import ECOD
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.lof import LOF
from scipy.stats import rankdata

from osd_pyod import OSDWrapped, TableEncoder
from osd_pyod._tables.vocabulary import TypoFinder
from osd_pyod.detectors import Lightness

N, OLD, DAY = 2000, 1200, np.timedelta64(1, "D")
MODELS = {
    "Lightness": lambda: Lightness(0.02, encode=True),
    "LOF": lambda: OSDWrapped(LOF(contamination=0.02), encode=True),
    "IForest": lambda: OSDWrapped(IForest(50, contamination=0.02, random_state=0), encode=True),
    "HBOS": lambda: OSDWrapped(HBOS(contamination=0.02), encode=True),
    "ECOD": lambda: OSDWrapped(ECOD(contamination=0.02), encode=True),
}
days = pd.date_range("2019-01-01", periods=N)
RUNNING = {
    "a date": lambda rng: {"date": days},
    "a year": lambda rng: {"year": days.year},
    "a date and its parts": lambda rng: {"d": days, "year": days.year, "n": days.day_of_year},
    "an invoice number": lambda rng: {"invoice": np.cumsum(rng.integers(0, 4, N))},
    "an invoice number as text": lambda rng: {"invoice": [f"INV-{i // 3}" for i in range(N)]},
    "new customers": lambda rng: {"who": [f"C{n}" for n in draw_customers(rng)]},
    "batches": lambda rng: {"batch": [f"B{i // 120}" for i in range(N)]},
    "a month as text": lambda rng: {"month": days.strftime("%Y-%m")},
    "a date and its month": lambda rng: {"day": days, "month": days.strftime("%Y-%m")},
    "quarters": lambda rng: {
        "quarter": np.repeat(["spring", "summer", "autumn", "winter"], N // 4)
    },
    "a date and its fiscal year": lambda rng: {"day": days, "period": days.strftime("FY%Y")},
    "a pool of customers": lambda rng: {"who": [f"C{n:04}" for n in rng.integers(1000, size=N)]},
    "a few big customers": lambda rng: {"who": [f"C{n}" for n in rng.zipf(1.3, N)]},
    "a meter": lambda rng: {"meter": np.cumsum(rng.exponential(size=N))},
    "seconds since 1970": lambda rng: {"at": 1.7e9 + np.cumsum(rng.exponential(900, N))},
    "a start and an end": lambda rng: {"a": days, "b": days + DAY * rng.poisson(4, N)},
}


def draw_customers(rng):
    so_far = np.arange(N) // 5
    return so_far + rng.integers(so_far + 1)


def build_orders(rng):
    price, count = rng.lognormal(3, 0.4, N).round(2), rng.integers(1, 9, N)
    fee = rng.uniform(2, 30, N).round(2)
    table = {"price": price, "count": count, "net": price * count, "fee": fee}
    return pd.DataFrame(table).assign(gross=price * count + fee, shop=rng.choice(list("NSE"), N))


def rank_last_row(table, model="Lightness"):
    """Return the rank of the last row among the later ones. The oddest has rank 1."""
    return rankdata(-MODELS[model]().fit(table[:OLD]).decision_function(table[OLD:]), "max")[-1]


@pytest.mark.parametrize("model", ["Lightness", "LOF", "IForest"])
@pytest.mark.parametrize("name", RUNNING)
def test_a_later_row_is_not_odd_for_being_later(name, model, rng):
    table = build_orders(rng).assign(**RUNNING[name](rng))
    assert MODELS[model]().fit(table[:OLD]).predict(table[OLD:]).mean() < 3 * 0.02


@pytest.mark.parametrize("name", ["an invoice number", "new customers", "a meter"])
def test_the_newest_row_may_come_first(name, rng):
    table = build_orders(rng).assign(date=days, **RUNNING[name](rng))
    model = MODELS["Lightness"]().fit(table[400:1400][::-1])
    assert model.predict(table[1400:]).mean() < 3 * 0.02
    assert model.predict(table[:400]).mean() < 3 * 0.02


@pytest.mark.parametrize("model", ["Lightness", "LOF", "IForest"])
@pytest.mark.parametrize("share", [0.04, 0.4])
def test_a_usual_gap_is_ordinary(sales, share, model, rng):
    sales["tax"] = (sales.amount / 5).round(2).mask(rng.random(N) < share)
    later = sales[OLD:].assign(tax=np.nan)
    with pytest.warns(UserWarning, match="All of these rows are missing.*'tax'"):
        assert MODELS[model]().fit(sales[:OLD]).predict(later).mean() < 0.1


@pytest.mark.parametrize(
    "time",
    ["1900-01-01 10:00", "1970-01-01", "9999-12-31", "2026-05-22 03:10", "2026-05-24 11:00"],
    ids=["placeholder", "epoch", "end of time", "night", "Sunday"],
)
def test_an_odd_time(sales, time):
    sales.loc[N - 1, "time"] = time
    assert rank_last_row(sales) <= 2


def test_an_end_before_its_start(rng):
    table = build_orders(rng).assign(**RUNNING["a start and an end"](rng))
    table.loc[N - 1, "b"] = table.a[N - 1] - 2 * DAY
    assert rank_last_row(table) <= 2


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("column", ["count", "fee"], ids=["product", "sum"])
def test_every_detector_sees_a_broken_relation(model, column, rng):
    table = build_orders(rng)
    table.loc[N - 1] = 20.0, 2, 40.0, 4.0, 44.0, "N"
    table.loc[N - 1, column] = {"count": 6, "fee": 28}[column]
    assert rank_last_row(table, model) <= 16  # the share that is flagged


def test_prices_that_climb_keep_their_relation(rng):
    opening = 100 * np.exp(np.cumsum(rng.normal(0.002, 0.005, N)))
    table = pd.DataFrame({"day": days, "open": opening, "close": opening * rng.normal(1, 0.005, N)})
    table.loc[N - 1, "close"] *= 0.5
    assert rank_last_row(table) == 1


def test_a_category_that_does_not_fit_its_row(rng):
    table = build_orders(rng)
    table["size"] = np.where(table["count"] > 4, "large", "small")
    table.loc[N - 1] = 20.0, 8, 160.0, 4.0, 164.0, "N", "small"
    assert rank_last_row(table) <= 3


@pytest.mark.parametrize(
    ("word", "serials", "position"),
    [
        *((word, False, 0) for word in ("North", "nroth", "northh", "nort", "norxh")),
        *(("B11", False, 1), ("B11", True, -1), ("B2", False, -1), ("south", False, -1)),
    ],
)
def test_typos(word, serials, position):
    assert TypoFinder(["north", "B1"], serials).find_intended(word) == position


def test_a_typo_is_taken_for_the_nearest_word():
    assert TypoFinder(["VS2", "VVS2"], serials=False).find_intended("VVS22") == 1


def test_customers_are_no_typos_of_each_other(rng):
    table = build_orders(rng).assign(who=[f"C{n:04}" for n in rng.integers(800, size=N)])
    assert "who" not in {found.column for found in MODELS["Lightness"]().fit(table).reasons(table)}


@pytest.mark.parametrize(
    ("fitted", "read"), [(["01234", "00000", "94105"], [1234, 0, 94105]), ([True, False], [1, 0])]
)
def test_a_category_that_comes_back_as_a_number(fitted, read, rng):
    table = build_orders(rng)
    encoder = TableEncoder().fit(before := table.assign(code=np.resize(fitted, N)))
    assert_allclose(
        encoder.transform(table.assign(code=np.resize(read, N))), encoder.transform(before)
    )
