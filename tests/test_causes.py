"""`findings`, `reasons` and `learn` mean the same cause, and it is the one that an owner sees."""

import copy
import pickle
import re
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pyod.models.iforest import IForest
from pyod.models.lof import LOF
from sklearn.base import clone
from sklearn.datasets import load_wine

from osd_pyod import OSDWrapped, _causes, _feedback, _tables
from osd_pyod._causes import matching
from osd_pyod.detectors import Lightness

MODELS = [Lightness(), OSDWrapped(LOF()), OSDWrapped(IForest(30, random_state=0))]


def fit_auto(table):
    return Lightness("auto", encode=True).fit(table)


def make_gems(rng, n=2000):
    carat = rng.lognormal(-0.4, 0.5, n).round(2)
    x = (6.4 * carat ** (1 / 3) * rng.normal(1, 0.01, n)).round(2)
    y, z = (x * rng.normal(1, 0.005, n)).round(2), (x * rng.normal(0.62, 0.012, n)).round(2)
    columns = {"carat": carat, "depth": (200 * z / (x + y)).round(1), "x": x, "y": y, "z": z}
    cuts, prices = rng.choice(["fair", "good"], n), 4000 * carat**1.7 * rng.lognormal(0, 0.2, n)
    return pd.DataFrame(columns).assign(cut=cuts, price=prices.round())


def make_flights(rng, n=4000):
    planned, delay = rng.integers(330, 1380, n), rng.exponential(9, n).round()
    late = rng.choice(n, 16, replace=False)
    planned[late], delay[late] = rng.integers(1380, 1440, 16), rng.integers(61, 150, 16)
    delay[late[0]] = 1441 - planned[late[0]]
    clock = pd.DataFrame({"planned": planned, "left": (planned + delay) % 1440})
    table = (clock // 60 * 100 + clock % 60).assign(delay=delay, km=rng.gamma(4, 300, n).round())
    return table, np.flatnonzero(planned + delay > 1440)


@pytest.mark.parametrize("model", MODELS, ids=["Lightness", "LOF", "IForest"])
@pytest.mark.parametrize("encode", [False, True])
def test_a_reason_a_finding_and_a_label_mean_the_same(model, encode, rng):
    table = make_gems(rng) if encode else load_wine(as_frame=True).data
    model = clone(model).set_params(contamination=0.04 if encode else 0.1, encode=encode).fit(table)
    found = model.findings(table, n=1000)
    blamed = {row: finding.columns for finding in found for row in finding.positions}
    for reason in model.reasons(table, n=found.n_flagged):
        assert reason.column in blamed[reason.position]
    assert max(finding.size for finding in found) > 3 or not encode
    for finding in found[:12]:
        first = table.iloc[finding.positions[:3]]
        taught = copy.copy(model).learn(first, [0] * len(first))
        assert not taught.predict(table)[finding.positions].any()


def test_a_far_cell_is_blamed_before_the_relation_that_it_breaks(rng):
    rain = np.where(rng.random(4000) < 0.15, rng.exponential(0.05, 4000), 0).round(2)
    wind = (rng.gamma(5, 2, 4000) + 60 * rain).round()
    table = pd.DataFrame({"rain": rain, "wind": wind, "gust": (1.3 * wind).round() + 2})
    table.loc[[100, 101], "rain"] = 1.2, 0.9
    model = Lightness(0.005, encode=True).fit(table)
    (finding,) = model.findings(table[100:102])
    assert finding.columns == ("rain",)
    assert re.match(r"rain is [\d.]+ to 1\.2 \(usually 0 to 0\.\d+\)", finding.text)
    assert {reason.column for reason in model.reasons(table[100:102])} == {"rain"}


def test_no_expected_value_lies_beyond_the_usual_ones(rng):
    table = make_gems(rng)
    wrong = pd.concat([table[:20].assign(**{name: 4 * table[name]}) for name in "xyz"])
    wrong = pd.concat([wrong, table[:20].assign(x=30.0, y=30.0, z=19.0)])
    for reason in fit_auto(table).reasons(wrong, n=80):
        usual = table[reason.column]
        assert reason.expected is None or usual.min() <= reason.expected <= usual.max()


def test_a_wrong_date_in_later_rows_is_blamed_alone(rng):
    minutes = np.sort(rng.integers(700 * 1440, size=3000))
    sent = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min")
    paid = sent + pd.to_timedelta(rng.integers(5, 40, 3000), "D")
    table = pd.DataFrame({"sent": sent, "paid": paid, "amount": rng.lognormal(5, 0.5, 3000)})
    later = table[2500:].reset_index(drop=True)
    later.loc[7, "sent"] = pd.Timestamp("1900-01-01")
    model = fit_auto(table[:1500])
    (reason,), (finding,) = model.reasons(later, n=1), model.findings(later)
    assert reason.columns == finding.columns == ("sent",)
    assert 0 < (later.paid[7] - reason.expected).days < 40


def test_flights_that_left_after_midnight_are_one_line(rng):
    table, late = make_flights(rng)
    found = [some for some in fit_auto(table).findings(table) if set(some.positions) & set(late)]
    assert [sorted(some.positions) for some in found] == [late.tolist()]
    assert found[0].text.startswith("left is 1 to ")


@pytest.mark.parametrize("factors", [(0.1, 0.1), (0.3, 0.8), (1.2, 1.5), (1.3, 10)])
def test_gems_with_a_wrong_z_are_one_line(factors, rng):
    table = make_gems(rng)
    wrong = table[:25].assign(z=(table.z[:25] * rng.uniform(*factors, 25)).round(2))
    (finding,) = fit_auto(table[25:]).findings(wrong)
    assert (finding.size, finding.columns) == (25, ("z",))


def test_a_row_that_is_flagged_for_its_likeness_says_so(rng):
    table = pd.DataFrame({"qty": rng.integers(1, 9, 2000), "amount": rng.lognormal(3, 0.4, 2000)})
    labelled = table[(table.qty == 8) & table.amount.between(12, 35)][:6]
    model = Lightness(0.01, encode=True).fit(table)
    before = model.predict(table)
    is_new = model.learn(labelled, [1] * 6).predict(table) > before
    is_new[labelled.index] = False
    assert is_new.any()
    texts = [some.text for some in model.findings(table, 50) if is_new[some.positions].any()]
    texts += [some.text for some in model.reasons(table[is_new])]
    assert all(text.startswith("like rows that were labelled as outliers") for text in texts)
    assert "above all in that qty is " in texts[0]


def test_a_common_gap_in_the_wrong_place_says_what_makes_it_odd(rng):
    works = rng.random(3000) < 0.7
    job = pd.Series(rng.choice(["clerk", "cook", "nurse"], 3000)).where(works)
    sector = pd.Series(rng.choice(["public", "private"], 3000)).where(works)
    table = pd.DataFrame({"job": job, "sector": sector, "age": rng.integers(18, 65, 3000)})
    wrong = np.flatnonzero(works)[:12]
    table.loc[wrong, "job"] = None
    model = Lightness(0.01, encode=True).fit(table)
    texts = [some.text for some in model.findings(table.iloc[wrong])]
    assert len(texts) == 1
    assert texts[0].startswith("job is missing, which is rare where sector is filled")
    assert all("sector" in some.text for some in model.reasons(table.iloc[wrong]))


def test_a_range_is_not_called_too_low_where_it_overlaps_what_is_expected(rng):
    model_number = rng.integers(30, size=3000)
    table = pd.DataFrame({"model": model_number, "seats": rng.integers(200, 500, 30)[model_number]})
    (finding,) = fit_auto(table).findings(table[:15].assign(seats=table.seats[:15] - 40))
    assert re.fullmatch(
        r"seats is too low for its model, such as \d+ where about \d+ is expected", finding.text
    )


def test_zero_is_expected_and_not_about_zero(rng):
    table = pd.DataFrame({"claims": rng.poisson(0.02, 2000), "age": rng.integers(18, 65, 2000)})
    (reason,) = fit_auto(table).reasons(table[:1].assign(claims=40))
    assert reason.text == "claims is 40; expected 0"


def test_every_blamed_column_of_a_group_is_named(rng):
    table = pd.DataFrame(rng.normal(50, 2, (1000, 6)), columns=list("abcdef"))
    (finding,) = fit_auto(table).findings(table[:5].assign(a=900, b=800, c=700, d=600))
    assert finding.text.endswith("; d is unusual too")


def test_an_expected_time_is_on_the_clock(rng):
    table, _ = make_flights(rng)
    evening = table[table.planned > 2230][:90].assign(left=-1)
    expected = [some.expected for some in fit_auto(table).reasons(evening, n=len(evening))]
    assert all(time % 100 < 60 and time < 2400 for time in filter(None, expected))
    assert any(expected)


def test_rows_with_a_new_word_each_are_never_compared(rng):
    """Comparing each with all the others would take a time that grows with their square."""
    table = pd.DataFrame({"shop": rng.choice(["north", "south"], 900), "x": rng.normal(size=900)})
    model, new = fit_auto(table), table[:90].assign(shop=[f"w{k}" for k in range(90)], x=0.0)
    with (
        patch.object(matching, "_assign_groups", matching._assign_groups.py_func),
        patch.object(matching, "follows_precedent", wraps=matching.follows_precedent) as follows,
    ):
        assert model.findings(new).n_left_out == 80
        assert not follows.called
        model.findings(new[:5].assign(shop="mars"))
        assert follows.called


@pytest.mark.parametrize("encode", [False, True])
def test_a_model_with_labels_keeps_every_tuned_number(encode, rng):
    table = make_gems(rng).drop(columns=[] if encode else "cut")
    new = table[:90].assign(z=table.z[:90] * rng.lognormal(0, 0.3, 90))
    model = Lightness(0.02, encode=encode).fit(table).learn(new[:30], new.z[:30] > new.x[:30] / 1.5)
    expected, saved = model.decision_function(new), pickle.dumps(model)
    tunings = [vars(folder.TUNING) for folder in (_causes, _feedback, _tables)]
    doubled = [{name: 2 * value for name, value in some.items()} for some in tunings]
    with (
        patch.dict(tunings[0], doubled[0]),
        patch.dict(tunings[1], doubled[1]),
        patch.dict(tunings[2], doubled[2]),
    ):
        assert_array_equal(pickle.loads(saved).decision_function(new), expected)
