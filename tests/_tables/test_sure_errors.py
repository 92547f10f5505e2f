"""Sure errors come first, common ones get a warning, and no row is odd for being ordinary."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from pyod.models.abod import ABOD
from pyod.models.iforest import IForest
from pyod.models.lof import LOF
from sklearn.base import clone

from osd_pyod import OSDWrapped, TableEncoder
from osd_pyod._tables.checks import keys
from osd_pyod.detectors import Lightness

N = 1000
MODELS = {
    "Lightness": Lightness(0.02, encode=True),
    "LOF": OSDWrapped(LOF(contamination=0.02), encode=True),
    "IForest": OSDWrapped(IForest(50, contamination=0.02, random_state=0), encode=True),
}


@pytest.fixture(params=MODELS)
def model(request):
    return clone(MODELS[request.param])


@pytest.fixture
def table(rng):
    net = rng.lognormal(3, 0.5, N).round(2)
    return pd.DataFrame({"shop": rng.choice(["north", "south", "east"], N), "net": net})


def find_oddest(model, count):
    return set(np.argsort(-model.decision_scores_)[:count].tolist())


def test_no_row_is_odd_for_being_very_ordinary(model, table, rng):
    table = table.drop(columns="net").assign(x=rng.normal(size=N).round(2))
    assert table.x[model.fit(table).labels_ == 1].abs().min() > 1.5


def test_rows_need_not_be_rounded_as_the_training_rows_were(rng):
    model = Lightness(0.05, encode=True).fit(rng.normal(20, 3, (600, 4)).round())
    new = rng.normal(20, 3, (2000, 4))
    assert model.predict(new).mean() == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("typo", ["word", "number"])
def test_typos_come_before_a_small_valid_group(model, typo, table, rng):
    table = table.assign(
        currency="EUR", carrier=rng.choice(["post", "van"], N), kg=rng.gamma(9, size=N)
    )
    table.loc[:19, ["shop", "currency", "carrier"]] = "island", "ISK", "ferry"
    table.loc[:19, "kg"] += 8
    table = table.sample(frac=1, random_state=0)
    wrong = np.flatnonzero(table.index >= 20)[::70]
    table = table.reset_index(drop=True)
    if typo == "word":
        table.loc[wrong, "shop"] = [
            word[:k] + word[k - 1 :]
            for word, k in zip(table.shop[wrong], [1, 2, 3, 4] * 4, strict=False)
        ]
    else:
        table.loc[wrong[::2], "net"] *= 100
        table.loc[wrong[1::2], "kg"] *= -1
    assert find_oddest(model.fit(table), 14) == set(wrong.tolist())


def test_a_flood_of_rain_comes_first(model, table, rng):
    table["rain"] = np.where(rng.random(N) < 0.015, rng.gamma(6, size=N).round(1), 0)
    table.loc[7, "rain"] = 480
    assert find_oddest(model.fit(table), 1) == {7}


def test_what_only_the_detector_sees_is_still_found(rng):
    angles = rng.uniform(0, 2 * np.pi, N)
    x, y = np.array([np.cos(angles), np.sin(angles)]) + rng.normal(0, 0.02, (2, N))
    ring = {"x": x, "y": y, "day": pd.date_range("2023-01-01", periods=N)}
    for model in MODELS["Lightness"], MODELS["LOF"]:
        assert clone(model).fit(ring).predict([{"x": 0.0, "y": 0.0, "day": "2026-12-01"}])


@pytest.mark.parametrize(("word", "count"), [("#REF!", 300), ("<0.23", 30), ("<3", 920)])
@pytest.mark.filterwarnings("ignore:Column 'net' is .* numbers")
def test_a_common_unreadable_word_gets_a_warning_and_hides_nothing(word, count, table, rng):
    cells = table.net.astype(object)
    cells[rng.permutation(np.arange(9, N))[:count]], cells[7], cells[8] = word, "oops", 2500.0
    with pytest.warns(UserWarning, match=f"Column 'net' holds '{word}' in .* too common to flag"):
        model = Lightness(0.01, encode=True).fit(table.assign(net=cells))
    assert find_oddest(model, 2) == {7, 8}
    assert model.predict(table[:1].assign(net=word)) == 0


def test_many_different_unreadable_words_get_a_warning(table):
    cells = table.net.astype(object)
    cells[::3] = [f"see note {k}" for k in range(334)]
    with pytest.warns(UserWarning, match=r"Column 'net' holds no number in 33.*'see note"):
        TableEncoder(numbers=["net"]).fit(table.assign(net=cells))


@pytest.mark.parametrize("code", [-999, -1, 99999])
def test_a_common_placeholder_gets_a_warning_and_hides_nothing(code, table, rng):
    table.loc[rng.random(N) < 0.3, "net"] = code
    table.loc[7, "net"] = 400
    with pytest.warns(UserWarning, match=f"Column 'net' holds {code}"):
        assert find_oddest(Lightness(0.01, encode=True).fit(table), 1) == {7}


def test_common_zeros_are_no_placeholder(table, rng):
    table.loc[rng.random(N) < 0.3, "net"] = 0
    encoder = TableEncoder().fit(table)
    zero, gap = (encoder.transform(table[:1].assign(net=net)) for net in (0.0, np.nan))
    assert not np.array_equal(zero, gap)


@pytest.mark.parametrize("share_of_firms", [0, 0.3])
def test_a_rare_gap_counts_in_a_column_that_is_left_out(share_of_firms, table, rng):
    is_person = rng.random(N) >= share_of_firms
    is_person[7] = True
    surnames = pd.Series([f"Name{k}" for k in range(N)]).where(is_person)
    table = table.assign(kind=np.where(is_person, "person", "firm"), surname=surnames)
    table.loc[7, "surname"] = None
    model = Lightness(0.01, encode=True).fit(table)
    assert model.encoder_.kinds_["surname"].kind == "left out"
    (found,) = model.reasons(table, n=1)
    assert found.position == 7
    assert "surname is missing" in found.text
    dropped = Lightness(0.01, encode=TableEncoder(drop=["surname"])).fit(table)
    assert not dropped.labels_[7]


def build_articles(rng, n_articles=400):
    codes = rng.permutation(np.arange(n_articles).repeat(5))
    prices = rng.lognormal(3, 1, n_articles)[codes] * rng.normal(1, 0.05, len(codes))
    return pd.DataFrame(
        {"article": codes + 10_000, "price": prices.round(2), "kg": rng.gamma(5, size=len(codes))}
    )


@pytest.mark.parametrize(("as_text", "is_sorted"), [(False, False), (True, False), (True, True)])
def test_a_price_unlike_the_articles_others(model, as_text, is_sorted, rng):
    table = build_articles(rng)
    table = table.sort_values("article", ignore_index=True) if is_sorted else table
    table["article"] = "A" + table.article.astype(str) if as_text else table.article
    wrong, truth = list(range(0, 2000, 200)), table.price.copy()
    table.loc[wrong, "price"] /= 6
    found = model.fit(table).reasons(table, n=10)
    assert sorted(reason.position for reason in found) == wrong
    for reason in found:
        assert (reason.column, reason.expected) == (
            "price",
            pytest.approx(truth[reason.position], rel=0.25),
        )


def test_a_town_that_disagrees_with_its_postcode(model, rng):
    postcodes = rng.integers(600, size=3000)
    towns = np.array(
        [
            f"{a}{b}ton"
            for a in "BCDFGHKLMN"
            for b in ("ar", "eck", "ill", "ost", "und", "ymp", "aven", "ooks", "idge", "ewis")
        ]
    )
    table = pd.DataFrame(
        {
            "postcode": postcodes + 20_000,
            "town": towns[postcodes * 7 % 100],
            "net": rng.lognormal(3, 0.5, 3000),
        }
    )
    new = table[:50].assign(net=20.0)
    new.loc[7, "town"] = towns[(postcodes[7] * 7 + 31) % 100]
    (found,) = model.fit(table).reasons(new, n=1)
    assert (found.position, found.flagged) == (7, True)
    assert (found.column, found.expected) == ("town", table.town[7])
    assert not model.predict(new[:1].assign(postcode=20_300.5))


def test_the_search_for_keys_is_bounded_in_the_columns(rng, monkeypatch):
    pair_rows = Mock(wraps=keys._pair_rows)
    monkeypatch.setattr(keys, "_pair_rows", pair_rows)
    encoder = TableEncoder().fit(rng.integers(50, size=(300, 1)) * np.arange(1, 301))
    assert pair_rows.call_count == keys.MAX_CANDIDATES
    assert len(encoder._encoding.checks.get_check(keys.KeyCheck).keys) == keys.MAX_PAIRS


@pytest.mark.parametrize(
    "change", [{"tax": np.nan}, {"shop": "north"}, {"amount": 20.0, "tax": 4.0}]
)
def test_a_batch_that_is_stuck_gets_a_warning(change, sales):
    model = Lightness(0.01, encode=True).fit(sales[:1000])
    model.predict(sales[1000:1099].assign(**change))
    with pytest.warns(
        UserWarning, match=f"missing, or have the same value, in columns? '{next(iter(change))}'"
    ):
        model.predict(sales[1000:].assign(**change))


def test_a_value_that_lasts_a_day_is_not_stuck(table, rng):
    table["weather"] = rng.permutation(["sun", "rain"] * 5).repeat(100)
    assert Lightness(0.01, encode=True).fit(table).predict(table[:100]).mean() < 0.05


def test_abod_is_fitted_on_distinct_rows(rng):
    counts = rng.poisson(2, (N, 3))
    model = OSDWrapped(ABOD(), encode=True).fit(counts)
    assert np.isfinite(model.decision_scores_).all()
    assert np.isfinite(model.decision_function(counts[:50])).all()


def test_serial_codes_that_are_close_to_each_other_are_no_typos(rng):
    codes = [
        f"N{rng.integers(300, 400)}{a}{b}" for a in "ABCDE" for b in "ABCDEFGH" for _ in range(30)
    ]
    common, rare = codes[::4] * 30, [code for code in codes if code not in codes[::4]][:60]
    rare += [f"X{k}Z" for k in range(1000, 1400)]
    table = {"plane": rng.permutation(common + rare), "load": rng.normal(size=9460)}
    assert Lightness("auto", encode=True).fit(table).labels_.sum() < 3
