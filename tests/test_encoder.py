"""`TableEncoder` as a scikit-learn transformer."""

import io
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from osd_pyod import TableEncoder
from osd_pyod._tables import schema


def encoded(table, **options):
    return TableEncoder(**options).fit_transform(table)


def kinds(table, **options):
    return {name: kind for name, (kind, _) in TableEncoder(**options).fit(table).kinds_.items()}


def test_kinds_and_the_keywords_that_overrule_them(sales):
    found = {"time": "date", "shop": "category", "amount": "number", "tax": "number"}
    assert kinds(sales) == {"id": "left out", **found}
    assert TableEncoder().fit(sales).kinds_["id"].why == "a running number"
    chosen = kinds(sales, numbers=["id"], categories=[-1], drop="time")
    assert chosen == {"id": "number", **found, "time": "left out", "tax": "category"}


def test_kinds_go_by_the_callers_own_labels(sales):
    labels = [("m", "a"), ("m", 1), 2.5, pd.Timestamp("2026-01-01"), np.int64(7)]
    found = TableEncoder().fit(sales.set_axis(pd.Index(labels, dtype=object), axis=1)).kinds_
    assert [found[label].why for label in labels[1:3]] == [
        "dates as text; moves with time",
        "text; steady",
    ]
    assert list(found) == labels


def test_names_and_frames(spoilt):
    encoder = TableEncoder().set_output(transform="pandas")
    frame = encoder.fit_transform(spoilt.set_axis(spoilt.index + 7))
    assert list(frame) == list(encoder.get_feature_names_out())
    assert {"amount", "shop__rarity", "tax__residual", "gaps", "surprise"} <= set(frame)
    assert frame.index[0] == 7
    assert set(frame["tax__residual"].nsmallest(2).index) == {407, 1207}
    assert frame["shop__rarity"].idxmax() == 807
    assert encoder.set_output(transform="polars").transform(spoilt).columns == list(frame)


def test_output_names_never_clash(sales):
    table = sales.rename(columns={"amount": "surprise"})
    names = TableEncoder().fit(table).get_feature_names_out()
    assert len(set(names)) == len(names)


CONTAINERS = {
    "dictionary": lambda t: t.to_dict("list"),
    "records": lambda t: t.to_dict("records"),
    "objects": lambda t: t.to_numpy(object),
    "nullable": lambda t: t.convert_dtypes(),
    "categorical": lambda t: t.astype({"shop": "category"}),
    "dates": lambda t: t.assign(time=pd.to_datetime(t.time)),
    "zoned": lambda t: t.assign(time=pd.to_datetime(t.time).dt.tz_localize("Europe/Berlin")),
    "decimals": lambda t: t.assign(amount=[Decimal(str(value)) for value in t.amount]),
    "polars": lambda t: pl.DataFrame(t.to_dict("list")),
    "arrow": lambda t: pa.table(t.to_dict("list")),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_rows(sales, container):
    assert_array_equal(encoded(CONTAINERS[container](sales)), encoded(sales))


def test_a_file_as_people_save_it(sales):
    saved = sales.assign(
        time=pd.to_datetime(sales.time).dt.strftime("%d.%m.%Y %H:%M"),
        amount=[
            f"{100 * value:_.2f} €".replace(".", ",").replace("_", ".") for value in sales.amount
        ],
    ).to_csv(sep=";", decimal=",", na_rep="n/a", index=False)
    clean = sales.assign(amount=(100 * sales.amount).round(2))
    assert_allclose(encoded(pd.read_csv(io.StringIO(saved), sep=";")), encoded(clean))
    with pytest.raises(ValueError, match="sep=';'"):
        encoded(pd.read_csv(io.StringIO(sales.to_csv(sep=";", index=False))))


def test_a_row_depends_on_itself_alone(spoilt, rng):
    for column in spoilt:
        spoilt[column] = spoilt[column].mask(rng.random(len(spoilt)) < 0.1)
    encoder = TableEncoder().fit(spoilt[:1000])
    whole, order = encoder.transform(spoilt), rng.permutation(len(spoilt))
    assert_array_equal(encoder.transform(spoilt.iloc[order]), whole[order])
    for i in [400, 800, 1500, 1800, *order[:30]]:
        assert_array_equal(encoder.transform(spoilt.iloc[[i]]), whole[[i]])


@pytest.mark.parametrize("column", ["time", "shop", "amount"])
@pytest.mark.parametrize("cell", [None, np.inf, -1e308, "?!", "", [1, 2]])
def test_any_cell_is_evidence_and_no_error(sales, column, cell):
    encoder, new = TableEncoder().fit(sales), sales[:50].to_dict("list")
    new[column][7] = cell
    rows = encoder.transform(new)
    assert np.isfinite(rows).all()
    assert rows[:, -1].argmax() == 7


def test_an_empty_row_is_odd(sales):
    sales.loc[2000] = None
    assert encoded(sales)[:, -1].argmax() == 2000


AWKWARD = {
    "one row": {"a": [1.5], "b": ["x"]},
    "two rows": {"a": [1.5, None], "b": ["x", "x"]},
    "constants": {"a": [3.5] * 50, "b": ["x"] * 50},
    "one category": {"b": ["x", "y"] * 25},
    "one date": {"d": ["2026-01-05"] * 50},
    "only infinities": {"a": [np.inf, -np.inf] * 25, "b": [0.5, 1.5] * 25},
    "huge": {"a": [1e308, -1e308, 0.5] * 20, "b": [1e-320, 0, 5e-324] * 20},
    "mostly zeros": {
        f"x{k}": [0.0] * (300 + k) + [-1.7, -1.3, -1.2, -1.1, -0.7] + [-0.0] * (9 - k)
        for k in range(9)
    },
    "twins": dict.fromkeys("abc", np.sin(np.arange(200.0))),
    "disjoint gaps": {"a": [None, 1.5, None, 2.5] * 50, "b": [0.5, None, 7.5, None] * 50},
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.filterwarnings("ignore:Column 'a' holds '-inf' or 'inf'")
def test_awkward_tables(name):
    rows = encoded(AWKWARD[name])
    assert np.isfinite(rows).all()
    assert len(rows) == len(next(iter(AWKWARD[name].values())))


def test_no_column_is_constant(sales):
    """Some detectors divide by a column's spread."""
    assert np.ptp(encoded(sales.assign(fee=2.5, country="NL")), axis=0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop": ["price"]}, "drop lists 'price', and X has no such column"),
        ({"dates": [9]}, "position below 5"),
        ({"numbers": ["id"], "drop": ["id"]}, "List it once"),
        ({"decimal": ";"}, "decimal must be"),
        ({"dayfirst": "yes"}, "dayfirst must be"),
        ({"drop": [0, 1, 2, 3, 4]}, "Every column of X is left out"),
    ],
)
def test_bad_settings_lose_nothing(sales, options, message):
    encoder, before = TableEncoder().fit(sales), sales.copy()
    expected = encoder.transform(sales)
    with pytest.raises(ValueError, match=message):
        encoder.set_params(**options).fit(sales)
    assert_array_equal(encoder.transform(sales), expected)
    pd.testing.assert_frame_equal(sales, before)


def test_other_columns_are_refused(sales):
    with pytest.raises(NotFittedError):
        TableEncoder().transform(sales)
    encoder = TableEncoder().fit(sales)
    with pytest.raises(ValueError, match="tax"):
        encoder.transform(sales.drop(columns="tax"))
    with pytest.raises(ValueError, match="another order"):
        encoder.transform(sales.iloc[:, ::-1])


def test_limits(sales, monkeypatch):
    with pytest.raises(ValueError, match="5,001 columns, and the limit for encoding is 5,000"):
        encoded(np.zeros((3, 5001)))
    monkeypatch.setattr(schema, "MAX_CATEGORIES", 2)
    with pytest.raises(ValueError, match=r"'shop' has 3 categories.*drop=\['shop'\]"):
        encoded(sales)


def test_a_wide_table_keeps_its_closest_relations(rng):
    X = rng.normal(size=(1000, 300))
    X[:, 299] = X[:, 7] + rng.normal(0, 0.01, 1000)
    new = X[:50].copy()
    new[3, 299] += 1
    assert TableEncoder().fit(X).transform(new)[:, -1].argmax() == 3


def test_the_saved_state_is_arrays_and_text(spoilt):
    def leaves(value):
        if isinstance(value, dict):
            return leaves(list(value.values()))
        return [x for v in value for x in leaves(v)] if isinstance(value, list | tuple) else [value]

    encoder = TableEncoder().fit(spoilt)
    expected = encoder.transform(spoilt)
    saved = {type(leaf) for leaf in leaves(encoder.__getstate__())}
    assert saved <= {np.ndarray, str, int, float, bool, type(None)}
    assert_array_equal(pickle.loads(pickle.dumps(encoder)).transform(spoilt), expected)
