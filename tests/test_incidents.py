"""A fault does not hide by being common: the worse a table is, the louder the model gets."""

import copy
import pickle
import re
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pyod.models.ecod import ECOD
from pyod.models.iforest import IForest
from pyod.models.lof import LOF
from sklearn.base import clone

from osd_pyod import OSDWrapped, TableEncoder, compare
from osd_pyod._command import main
from osd_pyod.detectors import Lightness

MODELS = {
    "Lightness": Lightness(),
    "LOF": OSDWrapped(LOF()),
    "IForest": OSDWrapped(IForest(50, random_state=0)),
    "ECOD": OSDWrapped(ECOD(), blend=0.5),
}
RUN = np.arange(1200, 1290)
FAULTS = {
    "larger unit": (lambda x: x * 100, "another unit", "weight is about 100 times its usual size"),
    "smaller unit": (
        lambda x: x / 1000,
        "another unit",
        "weight is about 1/1,000 of its usual size",
    ),
    "filler": (lambda x: 0 * x - 999, "filler", "weight holds the filler -999"),
    "zeros": (lambda x: 0 * x, "zeros", "weight is 0"),
    "gaps": (lambda x: np.nan * x, "gaps", "weight is missing"),
    "words": (lambda x: "error", "words", 'weight is "error" (not a number)'),
}
_DRIFT = "ignore:(Many|All|Most) of these rows"


def make_people(n, seed=0):
    rng = np.random.default_rng(seed)
    columns = {"weight": rng.normal(70, 9, n).round(1), "age": rng.integers(18, 80, n)}
    return pd.DataFrame(columns).assign(site=rng.choice(["north", "south", "east"], n))


def spoil(table, rows, change, column="weight"):
    cells = table[column].astype(object)
    cells.iloc[rows] = change(table[column].to_numpy()[rows])
    return table.assign(**{column: cells.infer_objects()})


def fit_auto(table, **options):
    return Lightness("auto", encode=True).set_params(**options).fit(table)


def flagged(model, table):
    return np.flatnonzero(np.asarray(model.predict(table))).tolist()


@pytest.mark.parametrize(
    ("n_rows", "n_wrong"), [(15, 1), (20, 1), (50, 3), (2000, 40), (2000, 150)]
)
def test_wrong_cells_do_not_set_their_own_limit(n_rows, n_wrong, rng):
    table = pd.DataFrame({"amount": rng.lognormal(3, 0.3, n_rows), "x": rng.normal(size=n_rows)})
    wrong = np.sort(rng.choice(n_rows, n_wrong, replace=False))
    table.loc[wrong, "amount"] = np.geomspace(9000, 250, n_wrong)
    assert flagged(fit_auto(table), table) == wrong.tolist()


@pytest.mark.parametrize("n_rows", [30, 300, 1000, 3000, 20_000])
@pytest.mark.parametrize("encode", [False, True])
def test_a_lone_value_nine_deviations_out(n_rows, encode):
    table = make_people(n_rows).drop(columns=[] if encode else "site")
    table.loc[7, "weight"] = 151
    assert 7 in flagged(fit_auto(table, encode=encode), table)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_group_is_set_aside_flagged_and_told_in_one_line(fault):
    change, kind, text = FAULTS[fault]
    table = spoil(make_people(3000), RUN, change)
    model = fit_auto(table)
    assert model.encoder_.set_aside_ == [("weight", kind, 90)]
    assert np.flatnonzero(model.labels_).tolist() == flagged(model, table) == RUN.tolist()
    assert_array_equal(model.decision_function(table), model.decision_scores_)
    (finding,) = model.findings(table)
    assert (finding.size, finding.text) == (90, f"{text} in rows 1,200 to 1,289")

    new = spoil(make_people(50, 1), [3], change)
    assert flagged(model, new) == flagged(pickle.loads(pickle.dumps(model)), new) == [3]
    assert model.predict(new[3:4]).all()
    assert model.reasons(new, n=1)[0].column == "weight"


@pytest.mark.parametrize(
    ("shift", "change", "text"),
    [
        (0, lambda x: x * 2.2, "weight is about 2.2 times its usual size in rows 1,2"),
        (-65, lambda x: x + 273, "weight has shifted to 2"),
    ],
    ids=["pounds", "kelvins"],
)
def test_a_small_change_of_unit_shows_in_an_abrupt_run(shift, change, text):
    table = make_people(3000)
    table = spoil(table.assign(weight=table.weight + shift), RUN, change)
    (finding,) = fit_auto(table).findings(table)
    assert finding.text.startswith(text)
    assert np.isin(RUN, finding.positions).sum() >= 0.95 * max(len(RUN), finding.size)


def test_a_large_change_of_unit_shows_in_a_run_of_a_wide_column(rng):
    wrong, table = np.arange(1000, 1600), make_people(3000)
    table = spoil(table.assign(weight=rng.lognormal(5, 1.6, 3000)), wrong, lambda x: x * 100)
    flags = fit_auto(table).labels_
    assert flags[wrong].mean() > 0.8
    assert np.delete(flags, wrong).mean() < 0.06


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("contamination", ["auto", 0.01])
def test_nothing_learns_from_a_group(name, contamination, rng):
    wrong = rng.random(2000) < 0.2
    table = spoil(make_people(2000), np.flatnonzero(wrong), lambda x: x * 100)
    model = clone(MODELS[name]).set_params(contamination=contamination, encode=True).fit(table)
    assert model.labels_[wrong].all()
    assert model.labels_[~wrong].mean() == pytest.approx(
        0.01 * (contamination != "auto"), abs=0.002
    )
    assert model.predict(make_people(90, 1).assign(weight=400.0)).all()
    assert model.predict_confidence(table[wrong]).min() > 0.5


def test_a_wrapped_forest_finds_as_many_as_the_plain_one():
    wrong = np.arange(1000, 1150)
    table = spoil(make_people(3000), wrong, lambda x: x * 100)
    model = OSDWrapped(IForest(contamination=0.05, random_state=0), encode=True).fit(table)
    assert model.labels_[wrong].all()
    assert compare(model, table).wrapped_labels[wrong].all()


@pytest.mark.parametrize("fault", ["larger unit", "smaller unit", "filler"])
@pytest.mark.parametrize("name", ["Lightness", "IForest"])
def test_plain_numbers(fault, name):
    wrong = np.arange(1000, 1300)
    X = spoil(make_people(3000), wrong, FAULTS[fault][0]).drop(columns="site").to_numpy(float)
    for rows in X, da.from_array(X, chunks=(700, 2)):
        model = clone(MODELS[name]).set_params(contamination="auto").fit(rows)
        assert np.flatnonzero(model.labels_).tolist() == wrong.tolist()
        assert [finding.size for finding in model.findings(rows)] == [300]
    assert not model.learn(X[wrong[:3]], [0, 0, 0]).predict(X).any()


def test_a_dask_frame():
    lazy = dd.from_pandas(spoil(make_people(3000), RUN, lambda x: x * 100), npartitions=4)
    model = OSDWrapped(IForest(30), contamination="auto", encode=True).fit(lazy)
    assert flagged(model, lazy) == RUN.tolist()
    assert model.findings(lazy)[0].text.endswith("in rows 1,200 to 1,289")


def test_arguments_with_an_entry_for_each_row_lose_those_of_the_group():
    class Weighted(LOF):
        def fit(self, X, y=None, sample_weight=None):
            self.weights_ = sample_weight
            return super().fit(X)

    table = spoil(make_people(3000), RUN, lambda x: x * 100)
    model = OSDWrapped(Weighted(), encode=True).fit(table, sample_weight=np.arange(3000))
    assert_array_equal(model.weights_, np.delete(np.arange(3000), RUN))


def test_a_filler_among_dates_and_two_among_numbers(rng):
    days = pd.Timestamp("2025-01-01") + pd.to_timedelta(rng.integers(300, size=2000), "D")
    table = make_people(2000).assign(day=days)
    table.loc[100:399:3, "day"] = pd.Timestamp("1970-01-01")
    table.loc[500:799:3, "age"], table.loc[900:1199:3, "age"] = 998, 999
    found = TableEncoder().fit(table).set_aside_
    assert sorted(found) == [("age", "filler", 100)] * 2 + [("day", "filler", 100)]


REAL_GROUPS = {
    "a product line": lambda t, rng: t.assign(
        line=(line := rng.choice(["pens", "ink", "presses"], len(t), p=[0.5, 0.4, 0.1])),
        weight=t.weight * np.where(line == "presses", 100, 1),
    ),
    "one country's gaps": lambda t, rng: t.assign(
        country=(country := np.repeat(list("ABCDEFGHIJ"), len(t) // 10)),
        weight=t.weight.mask(country == "D"),
    ),
    "most of one country": lambda t, rng: t.assign(
        country=np.array(list("ABCDEFGHIJKLMNOPQRST"))[country := np.arange(len(t)) // 100],
        weight=t.weight * np.where((country == 19) & (t.index % 100 > 20), 40, 1),
    ),
    "ids": lambda t, rng: t.assign(
        pupil=np.concatenate([np.arange(50) + (9000 if k % 8 == 0 else 20) for k in range(40)])
    ),
    "sorted zeros": lambda t, rng: t.assign(x=np.sort(rng.normal(9, 7, len(t)).clip(0))),
    "a few levels": lambda t, rng: t.assign(x=rng.choice([1, 2, 500], len(t), p=[0.5, 0.4, 0.1])),
    "times after midnight": lambda t, rng: t.assign(
        time=(minutes := rng.integers(600, 1500, len(t)) % 1440) // 60 * 100 + minutes % 60
    ),
    "a season": lambda t, rng: t.assign(
        weight=t.weight + 150 * np.exp(-(((t.index - 900) / 120) ** 2))
    ),
    "scattered zeros": lambda t, rng: t.assign(weight=t.weight * (rng.random(len(t)) < 0.9)),
}


@pytest.mark.parametrize("kind", REAL_GROUPS)
def test_a_real_group_is_no_fault(kind, rng):
    model = fit_auto(table := REAL_GROUPS[kind](make_people(2000), rng))
    assert not model.encoder_.set_aside_
    assert sum(finding.size for finding in model.findings(table)) <= 10


def test_one_site_on_one_day_is_a_fault():
    table = make_people(3000).assign(day=pd.date_range("2025-01-01", periods=10).repeat(300))
    wrong = np.flatnonzero((table.site == "east") & (table.day == "2025-01-04"))
    table = spoil(table, wrong, lambda x: x * 100)
    assert flagged(fit_auto(table), table) == wrong.tolist()


@pytest.mark.parametrize("fault", FAULTS)
def test_calling_a_group_fine_silences_it_and_no_other_fault(fault):
    table = spoil(make_people(3000), RUN, FAULTS[fault][0])
    model = fit_auto(table).learn(table.iloc[RUN[:3]], [0, 0, 0])
    assert not model.findings(table)
    table.loc[RUN[50], "age"] = 900
    (finding,) = model.findings(table)
    assert (finding.positions, finding.columns) == ([RUN[50]], ("age",))


def make_weather(n, seed):
    rng = np.random.default_rng(seed)
    temp = rng.uniform(10, 95, n)
    columns = {"temp": temp.round(), "dew": (temp - rng.gamma(4, 3, n)).round()}
    rain = rng.exponential(1, n).round(1) * (rng.random(n) < 0.5)
    others = {"rain": rain, "gust": pd.Series(rng.gamma(9, 2, n)).mask(rng.random(n) < 0.3)}
    return pd.DataFrame(columns | others).assign(station=rng.choice(list("ABCDEFGH"), n))


COLUMN_FAULTS = {
    "Celsius": (lambda t: {"temp": ((t.temp - 32) / 1.8).round()}, "(temp|dew) is "),
    "empty": (lambda t: {"gust": np.nan}, "gust is missing in all rows"),
    "zeros": (lambda t: {"rain": 0.0}, "rain is stuck at 0 in all rows"),
    "key": (lambda t: {"station": "C"}, 'station is stuck at "C" in all rows'),
    "run": (
        lambda t: {"station": t.station.mask(t.index >= 100, "C").mask(t.index == 99, "A")},
        r'station is stuck at "C" in rows 10\d to 1\d\d',
    ),
    "two columns": (lambda t: {"gust": np.nan, "rain": 0.0}, "gust is missing and rain is stuck"),
}


@pytest.mark.filterwarnings(_DRIFT)
@pytest.mark.parametrize("fault", COLUMN_FAULTS)
def test_a_whole_column_that_goes_wrong_is_a_finding(fault, tmp_path, capsys):
    (change, text), old, week = COLUMN_FAULTS[fault], make_weather(3000, 0), make_weather(168, 1)
    model = fit_auto(old)
    assert not model.findings(week)
    week = week.assign(**change(week))
    found = model.findings(week)
    assert re.match(text, found[0].text)
    assert found.n_flagged == model.predict(week).sum()
    assert "Nothing stands out" not in repr(found) + found.to_html()

    paths = [str(tmp_path / name) for name in ("week.csv", "old.csv", "page.html", "rows.csv")]
    week.to_csv(paths[0], index=False)
    old.to_csv(paths[1], index=False)
    assert main([paths[0], "--train", paths[1], "--html", paths[2], "--csv", paths[3]]) == 1
    start = " ".join(found[0].text.split()[:3])
    for output in capsys.readouterr().out, *(Path(path).read_text("utf-8") for path in paths[2:]):
        assert start in output

    first = week.iloc[found[0].positions[:3]]
    assert found[0] not in copy.copy(model).learn(first, [0, 0, 0]).findings(week)


@pytest.mark.parametrize("encode", [False, True])
def test_a_stuck_run_in_the_training_rows(encode):
    table = spoil(make_people(3000), RUN, lambda x: 0 * x + 70.05).drop(columns="site")
    (finding,) = fit_auto(table, encode=encode).findings(table)
    assert finding.text == "weight is stuck at 70.05 in rows 1,200 to 1,289"
    assert sorted(finding.positions) == RUN.tolist()


def test_the_command_counts_rows_as_the_file_does(tmp_path, capsys):
    spoil(make_people(3000), RUN, lambda x: x * 100).to_csv(tmp_path / "t.csv", index=False)
    assert main([str(tmp_path / "t.csv")]) == 1
    assert (
        "weight is about 100 times its usual size in rows 1,202 to 1,291" in capsys.readouterr().out
    )


def make_flights(n, start, rng):
    routes, km = rng.integers(60, size=n), np.random.default_rng(0).integers(200, 4000, 60)
    days = pd.Timestamp(start) + pd.to_timedelta(np.sort(rng.integers(28, size=n)), "D")
    columns = {"day": days, "route": [f"R{k}" for k in routes], "km": km[routes] * 1.0}
    delays, origins = rng.standard_t(1.5, n).round(1), rng.choice(["EWR", "JFK", "LGA"], n)
    return pd.DataFrame(columns).assign(delay=delays, origin=origins)


@pytest.mark.parametrize("factor", [1.6, 2])
def test_what_was_exact_stays_strict_in_later_rows(factor, rng):
    old, later = make_flights(4000, "2025-01-01", rng), make_flights(3000, "2025-03-01", rng)
    later = spoil(later, np.arange(500, 532), lambda x: x * factor, "km")
    assert fit_auto(old).predict(later)[500:532].all()


def test_an_unseen_word_in_a_column_of_few_words_is_always_flagged(rng):
    old, later = make_flights(4000, "2025-01-01", rng), make_flights(90, "2025-03-01", rng)
    assert fit_auto(old, contamination=0.001).predict(later.assign(origin="TEB")).all()


@pytest.mark.parametrize(("usual", "noisy"), [(0.3, 0.1 + 0.2), (0.0, 5.6e-17), (0.0, -5.6e-17)])
def test_a_rounding_error_is_no_fault(usual, noisy):
    clean = make_people(500).assign(rate=usual)
    table = spoil(clean, [3, 70], lambda x: noisy, "rate")
    for model in fit_auto(table), fit_auto(clean):
        assert not model.predict(table).any()
        assert model.predict(clean[:1].assign(rate=usual + 5)).all()


DISCRETE = {
    "counts": lambda rng: rng.poisson(0.3, (2000, 2)),
    "more counts": lambda rng: rng.poisson(0.3, (2000, 5)),
    "larger counts": lambda rng: rng.poisson(2, (2000, 2)),
    "rare flags": lambda rng: rng.random((2000, 2)) < 0.05,
    "flags": lambda rng: rng.random((2000, 3)) < 0.1,
    "many flags": lambda rng: rng.random((2000, 8)) < 0.2,
}


@pytest.mark.parametrize("kind", DISCRETE)
@pytest.mark.parametrize("name", ["Lightness", "IForest"])
def test_counts_and_flags_raise_no_alarm_but_a_far_one_does(kind, name, rng):
    X, model = DISCRETE[kind](rng) * 1.0, clone(MODELS[name]).set_params(contamination="auto")
    assert model.fit(X).labels_.sum() <= 5
    X[0, 0] = 4 * X.max() + 4
    assert model.fit(X).labels_[0]


def test_a_supervised_detector_refuses_auto(X):
    xgbod = pytest.importorskip("pyod.models.xgbod")
    with pytest.raises(ValueError, match=r"XGBOD is supervised.*Pass None, or a number"):
        OSDWrapped(xgbod.XGBOD(), contamination="auto").fit(X, np.arange(len(X)) >= 190)


@pytest.mark.filterwarnings("ignore:Many of these rows")
def test_a_fault_in_a_tenth_of_a_batch_is_told_once(rng):
    old, new = ({"weight": rng.normal(20, 3, 1000), "days": rng.gamma(9, 1, 1000)} for _ in "ab")
    new["weight"][::9] = 0
    found = Lightness("auto", encode=True).fit(old).findings(new)
    assert [finding.size for finding in found if finding.size > 5] == [112]
