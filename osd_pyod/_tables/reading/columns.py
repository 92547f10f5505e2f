"""One column of any library becomes a typed array, or its distinct cells and their codes."""

import datetime as dt
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..._runtime import Floats, Ints, scattered
from .cells import GAP_MARKERS, factorize, plain
from .zones import zone_name

# So many filled cells decide how a column is read.
SAMPLE_ROWS = 1000
# A float holds every integer below this exactly.
_MAX_EXACT_INTEGER = 2**53
# So many rows at the top of a column show whether its text repeats.
_HEAD_ROWS = 5000


class Distinct(NamedTuple):
    """A column's distinct `cells` as plain values, and each row's position among them.

    A gap has the code -1. Text is stripped after it is coded, so a cell may come twice.
    """

    codes: Ints
    cells: list[Any]


class Column:
    """What readers read. As in NumPy, text, booleans and mixed objects have the `kind` "O"."""

    kind = "O"
    zone: str | None = None
    is_categorical = False

    def __init__(self, codes: Ints, cells: list[Any]) -> None:
        self._raw = codes, cells

    @cached_property
    def distinct(self) -> Distinct:
        codes, cells = self._factorize()
        cells = [cell.strip() if type(cell) is str else _tidy(cell) for cell in cells]
        kept = [
            cell not in GAP_MARKERS if type(cell) is str else cell is not None for cell in cells
        ]
        if all(kept):
            return Distinct(codes, cells)
        positions = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return Distinct(positions[codes], [c for c, keep in zip(cells, kept, strict=True) if keep])

    @cached_property
    def sample(self) -> tuple[list[Any], Ints]:
        """The distinct cells of some filled rows, and how often each is among those."""
        codes, cells = self.distinct
        codes = codes[codes >= 0]
        codes, counts = np.unique(codes[scattered(len(codes), SAMPLE_ROWS)], return_counts=True)
        return [cells[k] for k in codes], counts

    def spread(self, read: Callable[[list[Any]], Floats]) -> Floats:
        """Read each distinct cell once. What `read` cannot read (NaN) becomes infinity."""
        codes, cells = self.distinct
        values = read(cells)
        values[np.isnan(values)] = np.inf
        values[[k for k in np.flatnonzero(values == np.inf) if is_none(cells[k])]] = np.nan
        return np.append(values, np.nan)[codes]

    def _factorize(self) -> tuple[Ints, list[Any]]:
        return self._raw


class TypedColumn(Column):
    """Numbers, durations or dates in an array. Dates with a `zone` are held in UTC."""

    def __init__(self, values: np.ndarray, gaps: Any = False, zone: str | None = None) -> None:
        self.kind, self.zone = values.dtype.kind, zone
        self.values = values.astype(f"{self.kind}8[us]") if self.kind in "mM" else values
        self.gaps = np.isnan(self.values) | gaps

    def _factorize(self) -> tuple[Ints, list[Any]]:
        codes = np.full(len(self.values), -1, np.int64)
        values, codes[~self.gaps] = np.unique(self.values[~self.gaps], return_inverse=True)
        if self.kind == "f" and values.itemsize != 8:  # Through text, a float32's 0.1 stays 0.1.
            values = values.astype(str).astype(float)
        cells = values.tolist()
        if self.zone:
            cells = [cell.replace(tzinfo=dt.timezone.utc) for cell in cells]
        return codes, cells


def is_none(cell: Any) -> bool:
    """Whether a cell is the word that is a gap among numbers and dates, but not categories."""
    return isinstance(cell, str) and cell in ("None", "none", "NONE")


def as_column(values: Any) -> Column:
    """From a 1-D array, a pandas series or a narwhals series."""
    if isinstance(values, np.ndarray):
        return _from_array(values)
    return _from_pandas(values) if hasattr(values, "iloc") else _from_narwhals(values)


def _tidy(cell: Any) -> Any:
    cell = plain(cell)
    return str.strip(cell) if isinstance(cell, str) else cell


def _from_array(values: np.ndarray) -> Column:
    if values.ndim == 1 and values.dtype.kind in "iufmM":
        return TypedColumn(np.asarray(values), np.ma.getmask(values))
    if values.dtype.kind == "S":  # NumPy's genfromtxt gives text as bytes.
        return _from_objects([cell and cell.decode(errors="replace") for cell in values.tolist()])
    return _from_objects(values.tolist())


def _from_objects(cells: list[Any]) -> Column:
    types = set(map(type, cells)) - {type(None)}
    if types <= {int, float, np.int64, np.float64}:
        try:
            numbers = np.array(cells, float)
            if int not in types or not (np.abs(numbers) >= _MAX_EXACT_INTEGER).any():
                return TypedColumn(numbers)
        except OverflowError:
            pass
    if types <= {str, int, float} or types <= {str, bool}:
        return Column(*factorize(cells))
    # True equals 1, and noon in London equals one in Paris, but they do not read the same.
    keys = [
        (type(cell), cell, id(getattr(cell, "tzinfo", None)), getattr(cell, "fold", 0))
        if _is_hashable(cell)
        else row
        for row, cell in enumerate(cells)
    ]
    codes, distinct = factorize(keys)
    return Column(codes, [cells[key] if isinstance(key, int) else key[1] for key in distinct])


def _is_hashable(cell: Any) -> bool:
    try:
        hash(cell)
    except (TypeError, ValueError):
        return False
    return True


def _from_pandas(series: Any) -> Column:
    dtype = series.dtype
    name = type(dtype).__name__
    if name == "ArrowDtype":
        return _from_narwhals(nw.from_native(series.array.__arrow_array__(), series_only=True))
    if name == "DatetimeTZDtype":
        return TypedColumn(series.dt.tz_convert(None).to_numpy(), zone=zone_name(dtype.tz))
    if name == "PeriodDtype":
        return TypedColumn(series.array.asfreq("s", how="start").asi8.view("M8[s]"))
    if dtype.kind != "b" and (isinstance(dtype, np.dtype) or name == "SparseDtype"):
        return _from_array(np.asarray(series))
    if dtype.kind in "iuf":
        return TypedColumn(series.to_numpy(dtype.type, na_value=0), series.isna().to_numpy())
    codes, cells = series.factorize()
    column = Column(codes.astype(np.int64), cells.to_numpy(object).tolist())
    column.is_categorical = name == "CategoricalDtype"
    return column


def _from_narwhals(series: Any) -> Column:
    dtype = series.dtype
    if dtype == nw.Decimal:  # through text, as a direct cast may be off in the last digit
        return TypedColumn(series.cast(nw.String).cast(nw.Float64).to_numpy())
    if dtype.is_float() or dtype in (nw.Datetime, nw.Date, nw.Duration):
        return TypedColumn(series.to_numpy(), zone=getattr(dtype, "time_zone", None))
    if dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128):
        return TypedColumn(series.fill_null(0).to_numpy(), series.is_null().to_numpy())
    if dtype == nw.String and _has_few_values(series := series.fill_null("")):
        cells = series.unique(maintain_order=True).to_list()
        codes = series.replace_strict(cells, list(range(len(cells))), return_dtype=nw.Int64)
        return Column(codes.to_numpy(), cells)
    column = _from_objects(series.to_list())
    column.is_categorical = dtype in (nw.Categorical, nw.Enum)
    return column


def _has_few_values(series: Any) -> bool:
    """Whether the library codes the text faster, though its distinct cells go there and back."""
    return 2 * series.head(_HEAD_ROWS).n_unique() < _HEAD_ROWS < len(series)
