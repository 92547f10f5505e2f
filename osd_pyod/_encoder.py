"""`TableEncoder`: a raw table as numbers for any outlier detector."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._model import Intake, check_container, get_container, get_intake
from ._rows import FittedColumns, is_dask, sample_raw_rows
from ._runtime import Floats, Keyword, Message, spread_positions
from ._saving import Saveable
from ._tables import (
    MOVING,
    STEADY,
    Choices,
    Frame,
    TrainingCells,
    Verdicts,
    fit_encoding,
    read_frame,
)

_STATES = {"moving": MOVING, "steady": STEADY}
_KINDS = {"numbers": "number", "categories": "category", "dates": "date", "drop": "left out"}


class Kind(NamedTuple):
    kind: str
    why: str


class SetAside(NamedTuple):
    column: Any
    kind: str
    size: int


class TableEncoder(Saveable, TransformerMixin, BaseEstimator):
    """Prepare a table with text, dates and gaps for an outlier detector.

    It works out each column's kind, and learns what is usual. It then gives scaled numbers, the
    residuals of columns that others predict, the rarity of categories and gaps, and each row's
    total surprise. The output needs no scaler, and a row's output depends on that row alone.

    Parameters
    ----------
    numbers, categories, dates, drop : list of column labels or positions, default=None
        Columns to read as that kind, or to leave out, whatever they hold.
    moving, steady : list of column labels or positions, default=None
        Columns that will go on to new values as time passes, such as a month or an invoice number,
        and columns that will not. For any other, the order of the rows and their dates decide.
    decimal : {".", ","}, default=None
        The decimal sign, for text such as "1,234" that could be read in two ways.
    dayfirst : bool, default=None
        Whether the day comes first, for text such as "03/04/2026".

    Attributes
    ----------
    kinds_ : dict
        For each column's label, or else position, a named tuple of its `kind` ("number",
        "category", "date" or "left out") and `why`. That ends with the column's state in time:
        "steady", "moves with time", or a part of a date, such as "the month of time".
    set_aside_ : list of named tuples
        The suspect groups that nothing was learnt from. Each has its `column`, its `kind`
        ("filler", "another unit", "words", "zeros" or "gaps"), and its `size` in rows.
    n_features_in_ : int
        The number of columns at fit.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The columns' names, if they were all strings.

    Examples
    --------
    >>> from osd_pyod import TableEncoder
    >>> table = {
    ...     "id": [1, 2, 3, 4],
    ...     "shop": ["north", "south", "north", "north"],
    ...     "amount": ["$1,200.50", "$980.00", "n/a", "$1,010.00"],
    ... }
    >>> encoder = TableEncoder().fit(table)
    >>> [kind for kind, why in encoder.kinds_.values()]
    ['left out', 'category', 'number']
    >>> len(encoder.transform(table))
    4
    """

    def __init__(
        self,
        *,
        numbers: Sequence[Any] | None = None,
        categories: Sequence[Any] | None = None,
        dates: Sequence[Any] | None = None,
        drop: Sequence[Any] | None = None,
        moving: Sequence[Any] | None = None,
        steady: Sequence[Any] | None = None,
        decimal: str | None = None,
        dayfirst: bool | None = None,
    ) -> None:
        self.numbers = numbers
        self.categories = categories
        self.dates = dates
        self.drop = drop
        self.moving = moving
        self.steady = steady
        self.decimal = decimal
        self.dayfirst = dayfirst

    def fit(self, X: Any, y: object = None) -> "TableEncoder":
        """Learn from `X`, whose rows should stand in the order in which they were recorded.

        `X` is a pandas, polars or Arrow table, an array, or a dictionary of columns. Of Dask
        input, 100,000 rows are read. `y` is ignored.
        """
        self._fit(sample_raw_rows(X, None, spread_positions).rows if is_dask(X) else X)
        return self

    def transform(self, X: Any) -> Any:
        """Encode the rows of `X`. Gaps, infinities and unseen categories are never an error.

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            Finite numbers. A lazy Dask array for Dask input.
        """
        intake = get_intake(self)
        table = check_container(get_container(self), intake.read_table(X))
        job = partial(_compute_features, intake)
        return table.map(job, lambda: job(self._encoding.examples[:1])[0], None)

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> np.ndarray:
        """The output's names, such as "amount", "amount__residual" and "shop__rarity"."""
        columns = get_intake(self).columns
        names = columns.names
        if input_features is not None:
            if columns.named and list(input_features) != names:
                raise ValueError("input_features is not equal to feature_names_in_. Pass None.")
            if len(input_features) != columns.count:
                raise ValueError(
                    f"input_features should have length equal to the {columns.count} columns at "
                    f"fit; got {len(input_features)}."
                )
            names = [str(name) for name in input_features]
        return np.array(self._encoding.build_feature_names(names), dtype=object)

    @property
    def kinds_(self) -> dict[Any, Kind]:
        check_is_fitted(self, "_encoding")
        kinds = self._encoding.describe_columns([str(key) for key in self._keys])
        return {key: Kind(*kind) for key, kind in zip(self._keys, kinds, strict=True)}

    @property
    def set_aside_(self) -> list[SetAside]:
        check_is_fitted(self, "_encoding")
        groups = self._encoding.groups
        return [
            SetAside(self._keys[some.column], some.kind, some.n_training_rows) for some in groups
        ]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        given = tags.input_tags
        given.allow_nan = given.string = given.sparse = True
        return tags

    def _fit(self, X: Any, verdicts: Verdicts | None = None) -> TrainingCells:
        """Fit on rows in memory, and return their cells. A failed fit changes nothing."""
        frame = read_frame(X)
        self._encoding, cells = fit_encoding(
            frame,
            self._check_choices(frame),
            self._map_listed_columns(frame, _STATES),
            verdicts or Verdicts.for_unlabelled_rows(frame.n_rows),
        )
        self._keys = [_simplify_label(frame.label(j)) for j in range(frame.n_columns)]
        FittedColumns.from_labels(frame.n_columns, frame.labels).store_on(self)
        return cells

    def _check_choices(self, frame: Frame) -> Choices:
        """Check the keywords that say how to read the cells, and return them by column."""
        if not (
            self.decimal is None or (isinstance(self.decimal, str) and self.decimal in (".", ","))
        ):
            raise ValueError(f"decimal must be '.', ',' or None; got {self.decimal!r}.")
        if not isinstance(self.dayfirst, bool | np.bool_ | None):
            raise ValueError(f"dayfirst must be True, False or None; got {self.dayfirst!r}.")
        dayfirst = None if self.dayfirst is None else bool(self.dayfirst)
        return Choices(self._map_listed_columns(frame, _KINDS), self.decimal, dayfirst)

    def _map_listed_columns(self, frame: Frame, meanings: dict[str, str]) -> dict[int, str]:
        """Return what each listed column is meant to be, given the keywords' `meanings`."""
        keywords: dict[int, str] = {}
        for keyword in meanings:
            for j in _find_positions(frame, keyword, getattr(self, keyword)):
                if keywords.setdefault(j, keyword) != keyword:
                    raise ValueError(
                        Message(
                            "Column {name!r} is listed in {first} and in {second}. List it once.",
                            name=frame.label(j),
                            first=Keyword(keywords[j]),
                            second=Keyword(keyword),
                        )
                    )
        return {j: meanings[keyword] for j, keyword in keywords.items()}


def _simplify_label(label: Any) -> Any:
    """Return a label that equals the user's own and can be saved, or else its text."""
    if isinstance(label, tuple):
        return tuple(map(_simplify_label, label))
    label = label.item() if isinstance(label, np.number | np.str_ | np.bool_) else label
    is_plain = isinstance(label, int | float | str | date | None) and label == label
    return label if is_plain else str(label)


def _compute_features(intake: Intake, cells: Floats) -> tuple[Floats, None]:
    """Return the encoded rows as a writable array, and None in place of a drift check's tally."""
    return np.array(intake.encode(cells).rows), None


def _find_positions(frame: Frame, keyword: str, given: Any) -> list[int]:
    """Return the positions of the columns that a keyword lists. A label comes before a position."""
    if given is None:
        return []
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    labels = frame.labels or []
    positions = []
    for name in listed:
        is_position = isinstance(name, Integral) and not isinstance(name, bool)
        if not isinstance(name, bool | np.bool_) and name in labels:
            positions.append(labels.index(name))
        elif is_position and -frame.n_columns <= int(name) < frame.n_columns:
            positions.append(int(name) % frame.n_columns)
        else:
            known = f"a label such as {labels[0]!r}, or " if labels else ""
            raise ValueError(
                f"{keyword} lists {name!r}, and X has no such column. Give {known}a position "
                f"below {frame.n_columns}."
            )
    return positions


def build_encoder(encode: Any) -> TableEncoder | None:
    """Return the unfitted encoder that a detector's keyword `encode` asks for, or None."""
    if not isinstance(encode, bool | np.bool_ | TableEncoder):
        raise ValueError(f"encode must be True, False or a TableEncoder(); got {encode!r}.")
    if isinstance(encode, TableEncoder):
        return clone(encode)
    return TableEncoder() if encode else None
