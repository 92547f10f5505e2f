"""The five properties that hold for every method and flight."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from pyod.models.knn import KNN

from osd_pyod import OSD, OSDWrapped

LAWS = {name: {"flight": name} for name in ("apart", "outward")}
LAWS |= {name: {"method": name} for name in ("paper", "literal")}
pytestmark = pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)

seeds = st.integers(0, 2**31)
options = st.fixed_dictionaries(
    {
        "n_neighbors": st.none() | st.integers(1, 40),
        "duration": st.floats(0.5, 3),
        "repulsion": st.booleans(),
        "cut": st.sampled_from(["knee", None, 0.5, 0.9]),
        "max_samples": st.sampled_from([2, 30, 1024]),
    }
)


AWKWARD = {
    "constant": lambda rows: np.full(len(rows), 7.3),
    "duplicated": lambda rows: rows[:, 0],
    "huge": lambda rows: 1e300 * np.roll(rows[:, 0], 1),
    "tiny": lambda rows: 1e-300 * np.roll(rows[:, 0], 2),
}


@st.composite
def tables(draw, ties=True, kinds=tuple(AWKWARD)):
    """Training rows and new rows, with awkward columns of some `kinds`.

    With `ties`, some are rounded until rows and distances repeat.
    """
    rng = np.random.default_rng(draw(seeds))
    rows = rng.standard_t(3, size=(draw(st.integers(28, 170)), draw(st.integers(1, 14))))
    if ties and draw(st.booleans()):
        rows = rows.round()
    awkward = [AWKWARD[kind](rows) for kind in draw(st.lists(st.sampled_from(kinds), max_size=4))]
    rows = np.column_stack([rows, *awkward])
    return rows[20:], rows[:20]


@given(tables(), st.booleans())
def test_1_without_forces_nothing_moves(law, table, scale):
    X, new = table
    still = {**law, "duration": 0, "repulsion": False, "scale": scale}
    assert_array_equal(OSD(**still).fit_transform(X), X)
    assert_array_equal(OSD(**still).fit(X).transform(new), new)
    X, new = np.clip(X, -1e100, 1e100), np.clip(new, -1e100, 1e100)  # or KNN itself overflows
    wrapped, plain = OSDWrapped(KNN(), **still).fit(X), KNN().fit(X)
    assert_array_equal(wrapped.decision_scores_, plain.decision_scores_)
    assert_array_equal(wrapped.decision_function(new), plain.decision_function(new))


@given(tables(), options)
def test_2_transform_repeats_fit_transform(law, table, options):
    X = np.r_[table[0], table[0][:5]]
    moved = OSD(**law, **options).fit_transform(X)
    assert_array_equal(OSD(**law, **options).fit(X).transform(X), moved)
    assert_array_equal(moved[:5], moved[-5:])


@given(tables(), options)
def test_3_a_row_moves_alike_in_any_batch(law, table, options):
    X, new = table
    osd = OSD(**law, **options).fit(X)
    moved = osd.transform(new)
    assert_array_equal(np.concatenate([osd.transform(row[None]) for row in new]), moved)
    assert_array_equal(osd.transform(new[::-1]), moved[::-1])


@pytest.mark.parametrize("columns", [3, 16])
def test_3_threads_and_chunks_change_nothing(law, rng, columns):
    X, new = rng.normal(size=(2500, columns)), rng.normal(size=(9000, columns)) * 1.5
    one, many = OSD(**law), OSD(**law, n_jobs=3)
    assert_array_equal(one.fit_transform(X), many.fit_transform(X))
    moved = many.transform(new)
    assert_array_equal(np.concatenate([*map(one.transform, np.array_split(new, 23))]), moved)
    assert np.mean(moved != new) > 0.4


finite = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(
    arrays(float, st.tuples(st.integers(1, 25), st.just(3)), elements=finite),
    arrays(float, (4, 3), elements=finite),
    options,
    st.booleans(),
)
def test_4_finite_in_finite_out(law, X, new, options, scale):
    osd = OSD(**law, scale=scale, **options)
    assert np.isfinite(osd.fit_transform(X)).all()
    assert np.isfinite(osd.transform(new)).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(tables(), options, st.booleans())
def test_4_awkward_columns_stay_finite(law, table, options, scale):
    X, new = table
    osd = OSD(**law, scale=scale, **options).fit(X)
    assert np.isfinite(np.c_[osd.transform(np.r_[X, new]), osd.lightness(np.r_[X, new])]).all()


@given(tables(ties=False, kinds=("constant", "duplicated")), options, seeds)
def test_5_units_and_origins_do_not_matter(law, table, options, seed):
    X, new = table
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.uniform(-250, 250, X.shape[1])  # which makes columns huge and tiny
    origin, rows = rng.normal(size=X.shape[1]) * 10, np.r_[X, new]
    expected = OSD(**law, **options).fit(X)
    osd = OSD(**law, **options).fit((X + origin) * unit)
    assert_allclose(osd.lightness((rows + origin) * unit), expected.lightness(rows), rtol=1e-6)
    if law == LAWS["apart"]:  # which measures in the caller's units, as its detectors do
        unit = unit[0]
        osd.fit((X + origin) * unit)
    moved = osd.transform((rows + origin) * unit) / unit - origin
    assert_allclose(moved, expected.transform(rows), rtol=1e-6, atol=1e-6)
