"""Each column has one state in time, and a later row is not odd for being later."""

import numpy as np
import pandas as pd
import pytest
from pyod.models.lof import LOF

from osd_pyod import OSDWrapped, TableEncoder
from osd_pyod.detectors import Lightness

N = 1000
GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
PARTS = {
    "year": lambda t: t.year,
    "short year": lambda t: t.year % 100,
    "quarter": lambda t: t.quarter,
    "quarter as text": lambda t: "Q" + t.quarter.astype(str),
    "year and quarter": lambda t: t.to_period("Q").astype(str),
    "month": lambda t: t.month,
    "month from zero": lambda t: t.month - 1,
    "fiscal month": lambda t: (t.month - 4) % 12 + 1,
    "running month": lambda t: 12 * (t.year - 2020) + t.month,
    "month's name": lambda t: t.month_name(),
    "month's short name": lambda t: t.month_name().str[:3].str.upper(),
    "month in German": lambda t: np.array(GERMAN.split())[t.month - 1],
    "period": lambda t: 100 * t.year + t.month,
    "period as text": lambda t: t.strftime("%Y-%m"),
    "week": lambda t: t.isocalendar().week.to_numpy(int),
    "week from Sunday": lambda t: t.strftime("%U").astype(int),
    "year and week": lambda t: t.strftime("%G-W%V"),
    "day": lambda t: t.day,
    "day of the year": lambda t: t.day_of_year,
    "spreadsheet's day": lambda t: (t - pd.Timestamp("1899-12-30")).days,
    "weekday": lambda t: t.day_of_week,
    "weekday's name": lambda t: t.day_name(),
    "hour": lambda t: t.hour,
    "hour in New York": lambda t: t.tz_localize("UTC").tz_convert("America/New_York").hour,
    "day in Tokyo": lambda t: t.tz_localize("UTC").tz_convert("Asia/Tokyo").day,
    "time": lambda t: 100 * t.hour + t.minute,
}


def build_sales(rng, n=N):
    net = rng.lognormal(3, 0.5, n).round(2)
    return pd.DataFrame({"shop": rng.choice(["north", "south", "east"], n), "net": net})


def draw_times(rng, days, n=N):
    """Return ascending times within so many days from the first of January."""
    minutes = np.sort(rng.integers(days * 24 * 60, size=n))
    return pd.Timestamp("2025-01-01") + pd.to_timedelta(minutes, "min")


def fit_model(table, contamination=0.01, **keywords):
    return Lightness(contamination, encode=TableEncoder(**keywords)).fit(table)


def get_state(model, column):
    return model.encoder_.kinds_[column].why.rpartition("; ")[2]


@pytest.mark.parametrize("name", PARTS)
def test_a_part_is_checked_against_its_date_all_year(name, rng):
    old, new = (
        build_sales(rng).assign(at=t, x=PARTS[name](t))
        for t in (draw_times(rng, 89), draw_times(rng, 700))
    )
    model = fit_model(old)
    assert get_state(model, "x").endswith(" of at")
    assert model.predict(new).mean() < 0.025

    # The row gets the part of another day and hour, in another year.
    truth, new.loc[900, "x"] = (
        new.x[900],
        PARTS[name](new["at"].array[[900]] + pd.to_timedelta(["600 days 7h"]))[0],
    )
    (found,) = model.reasons(new, n=1)
    assert found.position == 900
    assert "x" in found.columns
    assert (
        found.column != "x"
        or found.expected == truth
        or name in ("week from Sunday", "hour in New York", "day in Tokyo", "spreadsheet's day")
    )


def test_a_constant_may_be_a_part_or_a_constant(rng):
    old, new = (
        build_sales(rng).assign(at=t, month=t.month, version=1)
        for t in (draw_times(rng, 30), draw_times(rng, 360))
    )
    new.loc[900, "month"], new.loc[950, "version"] = 5, 7
    model = fit_model(old)
    assert model.predict(new).mean() < 0.025
    assert {found.position for found in model.reasons(new, n=2)} == {900, 950}


def test_a_count_that_is_mostly_one_is_no_month(rng):
    table = build_sales(rng).assign(
        at=draw_times(rng, 30), count=np.where(rng.random(N) < 0.04, 2, 1)
    )
    assert get_state(fit_model(table), "count") == "steady"


def test_words_of_which_only_some_spell_the_month_are_no_part(rng):
    at = draw_times(rng, 300)
    table = build_sales(rng).assign(
        at=at, campaign=np.where(rng.random(N) < 0.2, at.month_name(), "usual")
    )
    assert " of " not in get_state(fit_model(table), "campaign")


@pytest.mark.parametrize("error", [pd.Timedelta(days=100), pd.NaT])
def test_a_wrong_date_is_named_if_all_its_parts_agree(error, rng):
    at = draw_times(rng, 300)
    table = build_sales(rng).assign(at=at, month=at.month, day=at.day, weekday=at.day_name())
    table.loc[500, "at"] -= error
    (found,) = fit_model(table).reasons(table, n=1)
    assert (found.position, found.column) == (500, "at")
    assert abs(found.expected - at[500]) < pd.Timedelta(days=2)


def test_midnight_is_ordinary_and_hides_no_error(rng):
    local = pd.date_range("2025-01-01", periods=4000, freq="h", tz="America/New_York")
    table = pd.DataFrame({part: getattr(local, part) for part in ("year", "month", "day", "hour")})
    table = table.assign(humidity=rng.uniform(20, 100, 4000), utc=local.tz_convert("UTC"))
    table.loc[3500, "humidity"] = -5
    model = fit_model(table[:3000], 0.001)
    flags = model.predict(table[3000:])
    assert flags[500]
    assert flags.sum() <= 5
    assert not {found.column for found in model.reasons(table[:3000], n=3)} & {"hour", "day"}


def test_without_a_date_a_month_moves(rng):
    old, new = (
        build_sales(rng).assign(month=t.month, day=t.day_of_year)
        for t in (draw_times(rng, 89), draw_times(rng, 360))
    )
    model = fit_model(old)
    assert [get_state(model, column) for column in old] == ["steady"] * 2 + ["moves with time"] * 2
    assert model.predict(new).mean() < 0.025


@pytest.mark.parametrize(
    ("old", "new"), [(1, 12), (2025, 2026), ("FY2026", "FY2027"), ([10, 11, 12], 1)]
)
def test_the_warning_names_what_cannot_be_recognised_and_the_keyword(old, new, rng):
    table = build_sales(rng, 999).assign(period=np.repeat(old, 999 // np.size(old)))
    later = build_sales(rng).assign(period=new)
    if np.size(old) > 1:
        table = table.sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match=r"column 'period'.*moving=\['period'\]"):
        assert fit_model(table).predict(later).mean() > 0.5
    model = fit_model(table, moving=["period"])
    assert get_state(model, "period") == "moves with time"
    assert model.predict(later).mean() < 0.025


def test_the_warning_comes_as_soon_as_a_tenth_of_a_batch_has_the_new_year(rng):
    model = fit_model(build_sales(rng).assign(year=2025))
    model.predict(build_sales(rng).assign(year=2025 + (np.arange(N) < 50)))
    with pytest.warns(UserWarning, match=r"column 'year'.*moving=\['year'\]"):
        model.predict(build_sales(rng).assign(year=2025 + (np.arange(N) < 150)))


def test_steady_overrules(rng):
    at = draw_times(rng, 89)
    table = build_sales(rng).assign(at=at, month=at.month, meter=np.cumsum(rng.random(N)))
    model = fit_model(table, steady=["month", "meter", "at"])
    assert {get_state(model, column) for column in table} == {"steady"}
    assert model.predict(table[-1:].assign(meter=1500.0))
    assert not fit_model(table).predict(table[500:501].assign(meter=1500.0, net=20.0))
    with pytest.raises(ValueError, match="'at' is listed in moving and in steady"):
        fit_model(table, moving=["at"], steady=["at"])


@pytest.mark.parametrize("factor", [10, 2, 0.1])
@pytest.mark.parametrize("row", [3, 500, N - 1])
def test_a_price_that_climbs_excuses_no_wrong_one(row, factor, rng):
    table = build_sales(rng).assign(price=100 + 0.1 * np.arange(N) + rng.normal(size=N))
    later = table.assign(price=table.price + 250)
    table.loc[row, "price"] = factor * table.price.max()
    model = fit_model(table)
    assert model.labels_[row] == model.predict(table)[row] == 1
    assert model.predict(later).mean() < 0.025
    assert model.predict(later[:1].assign(price=3500.0))


@pytest.mark.parametrize("model", [Lightness(0.01), OSDWrapped(LOF(contamination=0.01))])
@pytest.mark.parametrize("year", [2029, 2021, 2009])
def test_a_mistyped_year_among_the_training_rows(model, year, rng):
    days = draw_times(rng, 365).strftime("2019-%m-%d").to_numpy()
    days[400] = f"{year}{days[400][4:]}"
    table = build_sales(rng).assign(day=days)
    assert model.set_params(encode=True).fit(table).labels_[400]
    assert [found.column for found in model.reasons(table) if found.position == 400] == ["day"]


def test_a_stray_value_is_ordinary_once_its_time_has_come(rng):
    old, new = (
        build_sales(rng).assign(month=t.month, invoice=t.asi8 // 10**7)
        for t in (draw_times(rng, 89), draw_times(rng, 360))
    )
    old.loc[100, "month"] = 12
    model = fit_model(old)
    assert model.labels_[100]
    assert model.predict(new).mean() < 0.025


def test_the_first_rows_of_a_new_year_are_no_strays(rng):
    table = build_sales(rng).assign(year=np.repeat([2021, 2022, 2023, 2024], [333, 333, 332, 2]))
    assert fit_model(table).predict(build_sales(rng).assign(year=2024)).mean() < 0.025


@pytest.mark.parametrize("clock", ["at", "meter"])
def test_a_price_may_go_on_climbing_with_the_clock_that_predicts_it(clock, rng):
    clocks = {"at": draw_times(rng, 360, 4 * N), "meter": rng.exponential(size=4 * N).cumsum()}
    price = 100 + 0.1 * np.arange(4 * N) + rng.normal(size=4 * N)
    table = build_sales(rng, 4 * N).assign(price=price, clock=clocks[clock])
    table.loc[100, "price"] += 70
    model = fit_model(table[:N])
    assert model.labels_[100]
    assert model.predict(table[N:]).mean() < 0.025


def test_a_name_changes_nothing(rng):
    table = build_sales(rng).assign(fee=rng.normal(1950, 10, N).round())
    table.loc[7, "fee"] = 1780
    model = fit_model(table)
    assert model.labels_[7]
    assert (
        fit_model(table.rename(columns={"fee": "yearly_fee"})).decision_scores_
        == model.decision_scores_
    ).all()


def test_a_table_that_is_sorted_by_shop_says_that_new_shops_are_expected(rng):
    table = build_sales(rng)
    mars = table[:1].assign(shop="mars", net=20.0)
    assert fit_model(table).predict(mars)
    assert get_state(fit_model(table.sort_values("shop")), "shop") == "moves with time"
    assert fit_model(table.sort_values("shop"), steady=["shop"]).predict(mars)


def test_the_dates_tell_what_moves_in_a_shuffled_table(rng):
    table = build_sales(rng).assign(
        at=draw_times(rng, 89), invoice=np.cumsum(rng.integers(0, 4, N))
    )
    model = fit_model(table[:500].sample(frac=1, random_state=0))
    assert model.predict(table[500:]).mean() < 0.025


@pytest.mark.parametrize("name", ["odometer", "milliseconds"])
def test_a_running_measurement_is_checked(name, rng):
    steps = rng.integers(20, 90, N) if name == "odometer" else np.full(N, 60_000)
    table = build_sales(rng).assign(
        x=np.cumsum(steps) + (10**4 if name == "odometer" else 17 * 10**11)
    )
    table.loc[600, "x"] *= 1000
    assert fit_model(table).decision_scores_.argmax() == 600


@pytest.mark.parametrize("has_date", [False, True])
def test_week_13_follows_week_12(has_date, rng):
    days = pd.Timestamp("2026-01-01") + pd.to_timedelta(np.arange(2 * N) * 0.08, "D")
    table = build_sales(rng, 2 * N).assign(week=days.strftime("%G%V").astype(int), day=days)
    table = table if has_date else table.drop(columns="day")
    assert fit_model(table[:N]).predict(table[N:]).mean() < 0.025


def build_trips(rng, start_zone, end_zone):
    starts = pd.date_range("2025-10-01", periods=2 * N, freq="23min", tz="UTC")
    ends = starts + pd.to_timedelta(rng.integers(15, 20, 2 * N), "min")
    return build_sales(rng, 2 * N).assign(
        start=starts.tz_convert(start_zone), end=ends.tz_convert(end_zone)
    )


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("end_zone", ["Europe/Berlin", "Europe/London"])
def test_spans_are_between_instants(end_zone, as_text, rng):
    table = build_trips(rng, "Europe/Berlin", end_zone)
    table.loc[1900, "end"] -= pd.Timedelta(minutes=30)
    table = table.astype({"start": str, "end": str}) if as_text else table
    encoder = TableEncoder().set_output(transform="pandas").fit(table[:N])
    spans = encoder.transform(table[N:])["end__since_start"]
    assert list(spans.index[spans.abs() > 3]) == [1900]
