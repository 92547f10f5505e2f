"""A row is not odd for the clock on which its times are written."""

import numpy as np
import pandas as pd
import pytest

from osd_pyod import TableEncoder
from osd_pyod._tables import Subject, Variable
from osd_pyod.detectors import Lightness

N = 1500
BERLIN = "Europe/Berlin"


def build_trips(rng):
    """Return trips of 10 to 30 minutes, in UTC. The middle one crosses Berlin's autumn change."""
    steps = pd.to_timedelta(23 * (np.arange(N) - N // 2), "min")
    starts = pd.Timestamp("2025-10-26 00:50", tz="UTC") + steps
    minutes = rng.uniform(10, 30, N).round()
    minutes[N // 2] = 20
    table = pd.DataFrame({"start": starts, "end": starts + pd.to_timedelta(minutes, "min")})
    return table.assign(km=(minutes / 3 + rng.normal(0, 0.3, N)).round(1))


def write_times(table, zone, layout):
    times = {name: table[name].dt.tz_convert(zone) for name in ("start", "end")}
    return table.assign(**{n: t.dt.strftime(layout) if layout else t for n, t in times.items()})


@pytest.mark.parametrize(
    ("zone", "layout"),
    [
        (BERLIN, None),
        (BERLIN, "%Y-%m-%dT%H:%M%z"),
        (BERLIN, "%Y-%m-%d %H:%M %Z"),
        ("Europe/London", "%Y-%m-%d %H:%M %Z"),
    ],
)
@pytest.mark.parametrize("n_training", [N // 2 - 5, N])
def test_a_trip_across_the_autumn_change_is_ordinary(zone, layout, n_training, rng):
    table = write_times(build_trips(rng), zone, layout)
    model = Lightness(0.02, encode=True).fit(table[:n_training])
    assert model.predict(table)[N // 2] == 0


@pytest.mark.parametrize("column", ["start", "end"])
def test_a_trip_is_no_odder_with_one_end_on_another_clock(column, rng):
    instants = build_trips(rng)
    table = write_times(instants, BERLIN, "%Y-%m-%dT%H:%M%z")
    zones = BERLIN, "Europe/London", "Europe/Helsinki", "Asia/Tokyo"
    rows = table.loc[[200] * len(zones)]
    rows = rows.assign(**{column: [instants[column][200].tz_convert(z).isoformat() for z in zones]})
    model = Lightness(0.02, encode=True).fit(table)
    own, *others = model.decision_function(rows)
    assert max(others) < own + 0.5


def test_a_date_is_expected_on_its_own_clock(rng):
    instants = build_trips(rng)
    table = write_times(instants, BERLIN, "%Y-%m-%dT%H:%M%z")
    encoding = TableEncoder().fit(table)._encoding
    rows = table.loc[[200, 200]].reset_index(drop=True)
    rows.loc[1, "end"] = instants["end"][200].tz_convert("Europe/London").isoformat()
    k = encoding.subjects.index(Subject(Variable(1), is_relation=True))
    in_berlin, in_london = encoding.check_cells(encoding.read_table_cells(rows)).expected[:, k]
    assert in_berlin - in_london == pytest.approx(3600)


def test_a_date_some_days_later_keeps_its_own_hour():
    ordered = pd.date_range("2025-01-01 09:00", periods=300)
    table = pd.DataFrame({"ordered": ordered, "sent": ordered + pd.Timedelta(days=2)})
    table = table.apply(lambda times: times.dt.tz_localize(BERLIN))
    names = TableEncoder().fit(table).get_feature_names_out()
    assert "sent__hour__rarity" not in names
