"""Each kernel of the encoder beside a slow and obvious version of it."""

import datetime as dt
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from scipy.stats import genpareto

from osd_pyod._tables import TUNING, CalendarWordReader, Gaussian, Tails, detector_input
from osd_pyod._tables.checks import column_stats, date_parts, keys, relations
from osd_pyod._tables.checks.gaussian import UNKNOWN, OneHot

EPOCH = dt.datetime(1970, 1, 1)
MOMENTS = st.datetimes(dt.datetime(2, 1, 1), dt.datetime(9998, 1, 1))


def build_ones(codes, n_words):
    """Return one-hot rows with a column for each of the first `n_words` codes of each variable."""
    variables, own = np.divmod(np.arange(codes.shape[1] * n_words), n_words)
    return OneHot(variables, own).encode(codes)


def test_ones_stand_where_the_codes_match(rng):
    codes = rng.integers(-1, 9, (300, 5))
    variables, own = np.array([0, 0, 2, 2, 2]), np.array([1, 4, 5, 0, 2])
    ones = OneHot(variables, own).encode(codes)
    assert_array_equal(ones.build_matrix(), codes[:, variables] == own)
    assert_array_equal(ones.columns == UNKNOWN, codes < 0)


@pytest.mark.parametrize("n_variables", [0, 2])
def test_the_gaussian_conditions_as_the_textbook_does(n_variables, rng):
    codes = rng.integers(4, size=(300, n_variables))
    X = rng.normal(size=(300, 5)) @ rng.normal(size=(5, 5)) + codes.sum(axis=1, keepdims=True)
    gaussian = Gaussian.fit(X, build_ones(codes, 3), np.full(5, np.nan), TUNING)
    X[rng.random(X.shape) < 0.3] = np.nan
    codes[rng.random(codes.shape) < 0.2] = -1
    ones, cov = build_ones(codes, 3), np.linalg.inv(gaussian.precision)
    found = gaussian.condition(X, ones)
    assert_array_equal(gaussian.condition(X, ones, weighs_categories=False)[:2], found[:2])
    matrix = np.where(codes.repeat(3, axis=1) < 0, np.nan, ones.build_matrix())
    rows = np.c_[(X - gaussian.centres) / gaussian.units, matrix] - gaussian.means
    for i, z in enumerate(rows[:40]):
        for j in range(5):
            known = ~np.isnan(z) & (np.arange(len(z)) != j)
            weights = np.linalg.solve(cov[known][:, known], cov[known, j])
            miss = (z[j] - weights @ z[known]) / np.sqrt(cov[j, j] - weights @ cov[known, j])
            assert_allclose(
                found.predictions[i, j], gaussian.means[j] + weights @ z[known], atol=1e-7
            )
            assert_allclose(found.residuals[i, j], miss, atol=1e-6)


def test_a_shortfall_is_what_the_other_variables_fail_to_predict(rng):
    codes = rng.integers(3, size=(300, 2))
    X, ones = rng.normal(size=(300, 1)) + codes[:, :1], build_ones(codes, 3)
    variables, usual = np.arange(2).repeat(3), rng.uniform(0, 0.3, 6)
    gaussian = Gaussian.fit(X, ones, np.full(1, np.nan), TUNING)
    inverses = np.linalg.inv(gaussian.precision[1:, 1:] * (variables[:, None] == variables)).copy()
    weighted = gaussian.condition(X, ones).weighted
    found = relations._compute_shortfalls(weighted, *ones, inverses, usual)

    cov = np.linalg.inv(gaussian.precision)
    centred = np.c_[(X - gaussian.centres) / gaussian.units, ones.build_matrix()] - gaussian.means
    for k in range(2):
        own, rest = 1 + 3 * k + codes[:, k], np.r_[True, variables != k]
        predicted = gaussian.means + centred[:, rest] @ np.linalg.solve(
            cov[rest][:, rest], cov[rest]
        )
        shortfalls = np.minimum(1 - predicted[np.arange(300), own], 1)
        assert_allclose(found[:, k], (shortfalls - usual[own - 1]).clip(0), atol=1e-6)
    rare = build_ones(codes + 3, 3)
    assert np.isnan(relations._compute_shortfalls(weighted, *rare, inverses, usual)).all()


def test_logarithms_and_the_way_back(rng):
    X, floors = rng.normal(1, 1, (200, 2)), np.array([0.01, np.nan])
    X[0] = np.nan
    logs = column_stats.take_logarithms(X, floors)
    assert_allclose(logs, np.c_[np.log(X[:, 0].clip(0.01)), X[:, 1]])
    gaussian = Gaussian(floors, np.zeros(2), np.ones(2), np.zeros(2), np.eye(2))
    assert_allclose(gaussian.to_original_units(logs), np.c_[X[:, 0].clip(0.01), X[:, 1]])


def test_a_tail_interpolates_and_then_follows_pareto(rng):
    tails = Tails.fit(np.c_[rng.normal(size=999), rng.lognormal(0, 2, 999)], 0.0, TUNING)
    values = rng.normal(size=(500, 2)) * [3, 300]
    assert tails.shapes[0] < tails.shapes[1]
    for x, found, knots, levels, scale, shape in zip(
        values.T,
        tails.measure_surprises(values).T,
        tails.knots,
        tails.levels,
        tails.scales,
        tails.shapes,
        strict=True,
    ):
        beyond = np.log(100) - genpareto.logsf(x, shape, knots[2], scale)
        assert_allclose(found, np.where(x > knots[2], beyond, np.interp(x, knots, levels, left=0)))


def test_totals_are_soft_maxima(rng):
    surprises, summed = rng.exponential(2, (200, 6)).round(), np.array([4, 0, 2])
    totals, column = detector_input._sum_surprises(surprises, summed, 3.0)
    assert_allclose(totals, logsumexp(surprises[:, summed], axis=1))
    assert_allclose(column, np.exp(totals.clip(3) / 8))


def test_far_values_are_scaled_logarithmically(rng):
    values, medians, units = rng.standard_cauchy((200, 2)), np.array([1.0, -2]), np.array([0.5, 2])
    expected = 2 * np.arcsinh((values - medians) / units / 2)
    assert_allclose(detector_input._scale_values(values, medians, units), expected)


def test_groups_are_found_as_in_a_dictionary(rng):
    groups = [np.unique(rng.integers(30, size=size)).astype(float) for size in (20, 0, 1)]
    starts, asked = np.cumsum([0, *map(len, groups)]), rng.integers(-1, 31, (200, 3)).astype(float)
    asked[0] = np.nan
    positions = {(p, key): starts[p] + k for p in range(3) for k, key in enumerate(groups[p])}
    expected = [[positions.get(pair, -1) for pair in enumerate(row)] for row in asked]
    assert_array_equal(keys._find_groups(asked, starts, np.concatenate(groups)), expected)


@pytest.mark.parametrize("scale", [1, 0.1, 1e12])
def test_rows_are_sorted_into_groups_as_python_sorts_them(scale, rng):
    pairs = scale * 2 * rng.integers(-9, 9, (300, 2)).astype(float)
    pairs[rng.random(pairs.shape) < 0.1] = np.nan
    groups = keys._sort_into_groups(*pairs.T)
    filled = pairs[~np.isnan(pairs).any(axis=1)].tolist()
    assert np.c_[groups.keys.repeat(groups.sizes), groups.values].tolist() == sorted(filled)
    order = np.argsort(pairs[:, 0], kind="stable")[: np.isfinite(pairs[:, 0]).sum()]
    assert_array_equal(keys._sort_rows(pairs[:, 0]), order)


def list_calendar_parts(moment):
    """Return the parts of a moment, in the order of `date_parts.UNITS`."""
    year, month, iso = moment.year, moment.month, moment.isocalendar()
    quarter, days = (month - 1) // 3 + 1, (moment - EPOCH).days
    day_of_year = moment.timetuple().tm_yday
    weeks = round(day_of_year / 7), math.ceil(day_of_year / 7)
    return [
        *(year, month, quarter, year % 100, moment.day, day_of_year, iso.weekday),
        *(moment.hour, moment.minute, 100 * moment.hour + moment.minute),
        *(100 * year + month, 100 * year + quarter),
        *(iso.week, *weeks, 100 * iso.year + iso.week, *(100 * year + week for week in weeks)),
        *(year, 12 * year + month, (days - iso.weekday + 4) // 7, days, 0),
    ]


@given(st.lists(MOMENTS, min_size=20, max_size=20))
def test_parts_are_those_of_the_calendar(moments):
    seconds = np.array([(moment - EPOCH) // dt.timedelta(seconds=1) for moment in moments], float)
    found = [
        date_parts.spell_dates(seconds, np.array([unit, 0, 0, 0, 0]))
        for unit in range(len(date_parts.UNITS))
    ]
    assert_array_equal(np.transpose(found), list(map(list_calendar_parts, moments)))


def test_a_part_agrees_if_any_spelling_does_near_its_date(rng):
    hours = rng.integers(10**6, size=(100, 1)).repeat(5, axis=0)
    values, dates = rng.integers(1, 13, (500, 1)).astype(float), 3600.0 * hours
    dates[0] = np.nan
    fiscal_month, day = [1, 9, 12, 1, 0], [4, 0, 0, 0, 14 * 3600]
    found = date_parts._mark_mismatches(
        values, dates, np.array([0, 2]), np.array([fiscal_month, day])
    )
    assert not found[0]
    for (is_wrong,), (value,), (hour,) in zip(
        found[1:], values[1:], hours[1:].tolist(), strict=True
    ):
        near = [EPOCH + dt.timedelta(hours=hour + slack) for slack in (0, -14, 14)]
        assert is_wrong == (value not in [(near[0].month + 8) % 12 + 1, *(m.day for m in near)])


@given(
    MOMENTS.filter(lambda moment: moment.year > 1000),
    st.sampled_from(["%B", "%b", "%A", "%a", "M%m", "%Y-%m", "%m/%Y", "%G-W%V", "FY%Y"]),
)
def test_a_label_is_read_and_spelled_again(moment, spelling):
    reader = CalendarWordReader("category", "", f"{dt.date(2025, 2, 3):{spelling}}")
    (number,) = reader.parse([f"{moment:{spelling}}"])
    assert reader.spell(int(number)) == f"{moment:{spelling}}"
