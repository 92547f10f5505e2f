"""Any faithful spelling of a table gives the same result, and bad input gets a clear error."""

import datetime
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pyod.models.knn import KNN
from scipy import sparse
from sklearn.exceptions import NotFittedError

from osd_pyod import OSD, OSDWrapped
from osd_pyod._rows import as_table

NAMES = ["age", "size", "flag"]


@pytest.fixture
def clean(rng):
    return np.c_[rng.integers(-120, 120, (80, 2)), rng.integers(0, 2, 80)].astype(float)


@pytest.fixture(params=[OSD, lambda **params: OSDWrapped(KNN(), **params)], ids=["OSD", "wrapped"])
def make(request):
    return request.param


def output(model, X):
    return model.transform(X) if isinstance(model, OSD) else model.decision_function(X)


def frame(X):
    return pd.DataFrame(X, columns=NAMES)


def frozen(X):
    X = X.copy()
    X.flags.writeable = False
    return X


FORMS = {
    "list": np.ndarray.tolist,
    "int8": lambda X: X.astype(np.int8),
    "float16": lambda X: X.astype(np.float16),
    "float32": lambda X: X.astype(np.float32),
    "big-endian": lambda X: X.astype(">f8"),
    "object": lambda X: X.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": frozen,
    "unmasked": np.ma.array,
    "csr": sparse.csr_matrix,
    "coo": sparse.coo_array,
    "pandas": frame,
    "pandas-unnamed": pd.DataFrame,
    "pandas-mixed-names": lambda X: pd.DataFrame(X, columns=["a", 1, 2.5]),
    "pandas-repeated-names": lambda X: pd.DataFrame(X, columns=["a", "a", "b"]),
    "pandas-nullable": lambda X: frame(X).astype(
        {"age": "Int8", "size": "Float32", "flag": "boolean"}
    ),
    "pandas-mixed": lambda X: frame(X).astype({"age": object, "size": "category", "flag": bool}),
    "pandas-decimal": lambda X: frame(X).map(Decimal),
    "polars": lambda X: pl.DataFrame(X, NAMES).cast({"age": pl.Int8, "flag": pl.Boolean}),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(clean, make, method, form):
    given = FORMS[form](clean)
    expected = output(make(method=method).fit(clean), clean)
    assert_array_equal(output(make(method=method).fit(given), given), expected)


def test_memory_mapped(clean, method, tmp_path):
    np.save(tmp_path / "X.npy", clean)
    moved = OSD(method=method).fit_transform(np.load(tmp_path / "X.npy", mmap_mode="r"))
    assert_array_equal(moved, OSD(method=method).fit_transform(clean))


def test_the_callers_rows_are_neither_changed_nor_kept(X, make, method):
    given = X.copy()
    model = make(method=method).fit(given)
    expected = output(model, given)
    assert_array_equal(given, X)
    assert given.flags.writeable
    given[:] = 0
    assert_array_equal(output(model, X), expected)


def with_cell(X, value, dtype=float):
    X = X.astype(dtype)
    X[7, 1] = value
    return X


DAY = datetime.date(2020, 1, 1)
FAULTS = {
    "nan": (lambda X: with_cell(X, np.nan), "NaN.*row 7, column 1.*encode=True"),
    "none": (lambda X: with_cell(X, None, object).tolist(), "NaN.*row 7, column 1"),
    "masked": (lambda X: np.ma.masked_equal(with_cell(X, 999), 999), "NaN.*row 7, column 1"),
    "sparse-nan": (lambda X: sparse.csr_array(with_cell(X, np.nan)), "NaN.*row 7, column 1"),
    "pandas-na": (
        lambda X: frame(with_cell(X, np.nan)).astype("Int64"),
        "NaN.*row 7, column 'size'",
    ),
    "polars-null": (
        lambda X: pl.DataFrame(with_cell(X, np.nan), NAMES).fill_nan(None).cast(pl.Boolean),
        "NaN.*row 7, column 'size'",
    ),
    "infinity": (lambda X: frame(with_cell(X, -np.inf)), "infinity in row 7, column 'size'"),
    "huge-integer": (lambda X: with_cell(X, 10**400, object), "infinity in row 7, column 1"),
    "text": (lambda X: with_cell(X, "n/a", object).tolist(), "text .'n/a'. in row 7, column 1"),
    "pandas-text": (lambda X: frame(X).assign(size="big"), "text.*row 0, column 'size'.*Encode"),
    "polars-text": (
        lambda X: pl.DataFrame(X, NAMES).with_columns(size=pl.lit("big")),
        "text.*column 'size'",
    ),
    "date-cell": (lambda X: with_cell(X, DAY, object), "date.*row 7, column 1"),
    "pandas-date": (lambda X: frame(X).assign(size=pd.Timestamp(DAY)), "date.*column 'size'"),
    "pandas-zoned": (
        lambda X: frame(X).assign(size=pd.Timestamp(DAY, tz="UTC")),
        "date.*column 'size'",
    ),
    "pandas-period": (lambda X: frame(X).assign(size=pd.Period(DAY, "D")), "date.*column 'size'"),
    "pandas-duration": (lambda X: frame(X).assign(size=pd.Timedelta(1)), "duration.*column 'size'"),
    "polars-date": (lambda X: pl.DataFrame(X, NAMES).with_columns(size=DAY), "date.*column 'size'"),
    "polars-array": (
        lambda X: pl.DataFrame(X, NAMES).with_columns(size=pl.Series(X[:, :2])),
        "several values.*column 'size'.*column of its own",
    ),
    "polars-struct": (
        lambda X: pl.DataFrame(X, NAMES).with_columns(size=pl.struct("age", "flag")),
        "several values.*column 'size'",
    ),
    "polars-list": (
        lambda X: pl.DataFrame(X, NAMES).with_columns(size=pl.concat_list("age", "flag")),
        "several values.*column 'size'",
    ),
    "pandas-list": (lambda X: frame(X).assign(size=X.tolist()), "several values.*column 'size'"),
    "complex": (lambda X: X + 1j, "Complex.*column 0"),
    "empty": (lambda X: X[:0], "empty.*at least one row"),
    "empty-list": (lambda X: [], "empty"),
    "no-columns": (lambda X: X[:, :0], "0 feature"),
    "1d": (lambda X: X[:, 0], r"1D.*reshape\(-1, 1\)"),
    "series": (lambda X: frame(X)["age"], "1D"),
    "3d": (lambda X: X[None], "3D"),
    "ragged": (lambda X: [[1, 2, 3], [1, 2]], "differ in length"),
    "huge-sparse": (lambda X: sparse.coo_array((2**26 + 1, 2)), "134,217,728 cells.*TruncatedSVD"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_input_is_named_and_loses_nothing(clean, make, fault):
    spoil, message = FAULTS[fault]
    model = make().fit(frame(clean))
    expected = output(model, clean)
    with pytest.raises(ValueError, match=message):
        model.fit(spoil(clean))
    with pytest.raises(ValueError, match=message):
        output(model, spoil(clean))
    assert_array_equal(output(model, clean), expected)
    assert model.feature_names_in_.tolist() == NAMES


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda df: df[["size", "age", "flag"]],
            "another order.*column 0 is 'size', and was 'age'",
        ),
        (lambda df: df[["age", "flag"]], "Missing: 'size'"),
        (lambda df: df.assign(extra=1), "Not seen at fit: 'extra'"),
        (lambda df: pl.DataFrame(df.to_numpy(), ["age", "Size", "flag"]), "'size'.*'Size'"),
        (lambda df: df.to_numpy()[:, :2], "2 features.*expecting 3"),
    ],
)
def test_other_columns_are_refused(clean, make, change, message):
    with pytest.raises(ValueError, match=message):
        output(make().fit(frame(clean)), change(frame(clean)))


def test_reordered_numbered_columns_are_refused(clean, make):
    with pytest.raises(ValueError, match="another order"):
        output(make().fit(pd.DataFrame(clean)), pd.DataFrame(clean)[[1, 0, 2]])


def test_frames_and_arrays_mix_silently_as_in_pyod(clean, make):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = make().fit(frame(clean))
        assert_array_equal(output(model, clean), output(model.fit(clean), frame(clean)))
    assert not hasattr(model, "feature_names_in_")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "fast"),
        ("n_neighbors", 0),
        ("n_neighbors", 2.5),
        ("n_neighbors", True),
        ("duration", -1),
        ("duration", np.nan),
        ("duration", np.inf),
        ("repulsion", "no"),
        ("scale", None),
        ("cut", 1.5),
        ("cut", "elbow"),
        ("bomb", np.zeros(3)),
        ("max_samples", 1),
        ("random_state", -1),
        ("random_state", 2**32),
        ("n_jobs", 0),
        ("verbose", "yes"),
    ],
)
def test_bad_parameters_are_named(clean, make, name, value):
    with pytest.raises(ValueError, match=f"{name} must be .*; got"):
        make(**{name: value}).fit(clean)


@pytest.mark.filterwarnings("ignore:Determining the column names")
def test_a_lazy_polars_frame(clean, make):
    with pytest.raises(TypeError, match=r"X\.collect\(\)"):
        make().fit(pl.LazyFrame(clean))


def test_use_before_fit(clean, make):
    with pytest.raises(NotFittedError, match="Call 'fit'"):
        output(make(), clean)


@pytest.mark.parametrize("name", ["column_names", "columns", "shape", "iloc", "dtypes", "rechunk"])
@pytest.mark.parametrize("kind", [float, object])
def test_a_column_named_like_an_attribute(clean, make, name, kind):
    given = frame(clean).rename(columns={"size": name}).astype(kind)
    model = make().fit(given)
    assert model.feature_names_in_.tolist() == ["age", name, "flag"]
    assert_array_equal(output(model, given), output(make().fit(clean), clean))


def test_an_error_counts_rows_from_the_top_of_a_long_table():
    X = np.zeros((3000, 1000))
    X[2500, 3] = np.nan
    with pytest.raises(ValueError, match="row 2500, column 3"):
        OSD().fit(X)


@pytest.mark.parametrize(
    ("fitted", "given"),
    [
        ([10, 20, 30], [10, 20, 99]),
        ([0, 1, 2], [1, 2, 3]),
        ([1, 2, 3], [0, 1, 2]),
        (["a", 1, 2], ["b", 1, 2]),
        (NAMES, ["age", "size", 7]),
        ([10, 20, 30], NAMES),
    ],
)
def test_other_labels_that_are_not_all_text_give_a_warning(clean, make, fitted, given):
    model = make().fit(pd.DataFrame(clean, columns=fitted))
    with pytest.warns(UserWarning, match="Missing: '.*by position") as caught:
        result = output(model, pd.DataFrame(clean, columns=given))
    assert len(caught) == 1
    assert_array_equal(result, output(model, clean))


@pytest.mark.filterwarnings("error")
def test_pandas_own_labels_stand_for_none(clean, make):
    named, unnamed = frame(clean), pd.DataFrame(clean)
    assert_array_equal(output(make().fit(named), unnamed), output(make().fit(unnamed), named))


def test_no_kernel_can_write_to_the_callers_rows(X):
    rows = as_table(X).get_all_rows(TypeError())
    assert np.shares_memory(rows, X)
    assert not rows.flags.writeable


def test_a_long_list_of_other_columns_is_cut_short(rng):
    df = pd.DataFrame(rng.normal(size=(20, 30))).add_prefix("a")
    with pytest.raises(ValueError, match=r"'a9' and 20 more"):
        OSD().fit(df).transform(df.add_prefix("b"))


@pytest.mark.filterwarnings("error")
def test_too_few_numbered_columns_give_the_error_and_no_warning(clean):
    with pytest.raises(ValueError, match="2 features"):
        OSD().fit(pd.DataFrame(clean)).transform(pd.DataFrame(clean)[[0, 2]])


def test_threads_are_checked_when_they_are_used(clean):
    with pytest.raises(ValueError, match="n_jobs must be"):
        OSD().fit(clean).set_params(n_jobs="two").transform(clean)


@pytest.mark.parametrize("kind", ["Int128", "UInt128", "UInt8"])
def test_every_kind_of_polars_number(rng, kind):
    pl = pytest.importorskip("polars")
    X = rng.integers(100, size=(50, 2))
    frame = pl.DataFrame(X, schema=["a", "b"]).cast({"b": getattr(pl, kind)})
    assert_array_equal(OSD().fit_transform(frame), OSD().fit_transform(X))
    with pytest.raises(ValueError, match=r"NaN.*row 0, column 'b'"):
        OSD().fit(frame.with_columns(pl.col("b").shift()))
