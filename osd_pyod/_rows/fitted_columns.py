"""Check that later rows have the columns of the training rows, and match them by label.

A data frame must have its columns in the fitted order. Rows that carry their own labels, such as
dictionaries, pandas series and named tuples, are put in that order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import warn

_MAX_LISTED_LABELS = 10


@dataclass(frozen=True)
class FittedColumns:
    """What a model remembers of its training columns.

    `labels` are a frame's labels as text, and `named` says whether they are feature names in
    scikit-learn's sense. Errors call the model by the name `owner`.
    """

    count: int
    labels: list[str] | None
    named: bool
    owner: str = "OSD"

    @classmethod
    def from_labels(cls, count: int, labels: list[Any] | None) -> "FittedColumns":
        """Return the record of `count` columns with these labels, which may be of any type."""
        texts = None if labels is None else [str(label) for label in labels]
        return cls(count, texts, _are_names(labels))

    @classmethod
    def stored_on(cls, model: Any, owner: str = "OSD") -> "FittedColumns":
        """Return the columns that `store_on` left on `model`."""
        return cls(model.n_features_in_, model._labels, hasattr(model, "feature_names_in_"), owner)

    def store_on(self, model: Any) -> None:
        """Set scikit-learn's attributes, as plain values that can be saved."""
        model._labels = self.labels
        model.n_features_in_ = self.count
        model.__dict__.pop("feature_names_in_", None)
        if self.named:
            model.feature_names_in_ = np.array(self.labels, dtype=object)

    @property
    def names(self) -> list[str]:
        """The labels, or x0, x1 and so on if there are none, as in scikit-learn."""
        return self.labels or [f"x{j}" for j in range(self.count)]

    def get_name(self, j: int) -> str:
        """Return the name of column `j` for a message: its label, or else its position."""
        return self.labels[j] if self.labels else str(j)

    def check_labels(self, labels: list[Any] | None) -> None:
        """Raise an error or warn if the `labels` differ from the fitted ones.

        Unlabelled columns are taken by position and without a warning, as PyOD takes them.
        """
        fitted = self.labels
        if fitted is None or labels is None:
            return
        given = [str(label) for label in labels]
        if given == fitted:
            return
        if sorted(given) == sorted(fitted):
            j = next(j for j, label in enumerate(given) if label != fitted[j])
            raise ValueError(
                f"X's columns are in another order than at fit: column {j} is {given[j]!r}, and "
                f"was {fitted[j]!r}. Select them in the fitted order, as in X[X_train.columns]."
            )
        difference = (
            f"X's columns differ from those at fit. Missing: {_format_missing(fitted, given)}. "
            f"Not seen at fit: {_format_missing(given, fitted)}. "
        )
        remedy = "Select the fitted columns, as in X[X_train.columns], or fit again."
        if self.named and _are_names(labels):
            raise ValueError(difference + remedy)
        # pandas labels an array's columns 0, 1, 2 and so on. If one side has names and the other
        # has those, the other counts as unlabelled.
        positions = [str(j) for j in range(self.count)]
        if (self.named and given == positions) or (_are_names(labels) and fitted == positions):
            return
        if len(given) == self.count:
            warn(f"{difference}They are taken by position. {remedy}")

    def check_count(self, count: int) -> None:
        if count != self.count:
            raise ValueError(
                f"X has {count} features, but {self.owner} is expecting {self.count} features as "
                "input. Pass the columns that it was fitted on, or fit again."
            )


def _are_names(labels: list[Any] | None) -> bool:
    """Return whether the labels are feature names in scikit-learn's sense: all text."""
    return labels is not None and all(isinstance(label, str) for label in labels)


def _format_missing(names: list[str], others: list[str]) -> str:
    """Return the `names` that are not among the `others`, listed for a message."""
    known = set(others)
    missing = [repr(name) for name in names if name not in known]
    if not missing:
        return "none"
    text = ", ".join(missing[:_MAX_LISTED_LABELS])
    n_more = len(missing) - _MAX_LISTED_LABELS
    return f"{text} and {n_more} more" if n_more > 0 else text


class LabelledRows:
    """A list of mappings that can be read like a data frame.

    A label that a row lacks is a missing value in that row.
    """

    def __init__(self, rows: list[Mapping[Any, Any]], fitted: list[str] | None) -> None:
        labels = list(dict.fromkeys(label for row in rows for label in row))
        self._rows = rows
        self._labels = sort_as_fitted(labels, fitted)
        self.shape = len(rows), len(labels)

    @property
    def columns(self) -> list[Any]:
        return self._labels

    def __getitem__(self, label: Any) -> list[Any]:
        return [row.get(label) for row in self._rows]


def match_rows_by_label(X: Any, fitted: list[str] | None = None) -> Any:
    """Return rows with labels as `LabelledRows` in the `fitted` order, and any other `X` as is."""
    if not isinstance(X, list | tuple) or not X:
        return X
    rows = []
    for row in X:
        if (mapping := _as_mapping(row, fitted)) is None:
            return X
        rows.append(mapping)
    return LabelledRows(rows, fitted)


def sort_as_fitted(labels: list[Any], fitted: list[str] | None) -> list[Any]:
    """Return the `labels` in the `fitted` order, or unchanged if they differ in more than order."""
    by_text = {str(label): label for label in labels}
    if fitted is None or not len(labels) == len(by_text) == len(fitted):
        return labels
    return [by_text[text] for text in fitted] if by_text.keys() == set(fitted) else labels


def _as_mapping(row: Any, fitted: list[str] | None) -> Mapping[Any, Any] | None:
    """Return the row's values by label, or None if it has no distinct label for each."""
    if isinstance(row, Mapping):
        return row
    labels: Sequence[Any] | None
    if hasattr(type(row), "_fields"):
        labels = _restore_field_labels(row._fields, fitted)
    elif hasattr(type(row), "keys"):
        labels = list(row.keys())
    else:
        labels = getattr(getattr(row, "dtype", None), "names", None)
    if labels is None or len(set(labels)) != len(row):
        return None
    return dict(zip(labels, row, strict=True))


def _restore_field_labels(fields: Sequence[str], fitted: list[str] | None) -> Sequence[str] | None:
    """Return the labels of a named tuple's fields, or None if they cannot be restored.

    pandas' `itertuples` replaces a label such as "unit price" by "_" and a position. Such fields
    get the fitted labels that no field has, in their order.
    """
    n_renamed = sum(field.startswith("_") for field in fields)
    if not n_renamed:
        return fields
    missing = [label for label in fitted or [] if label not in fields]
    if len(missing) != n_renamed:
        return None
    return [missing.pop(0) if field.startswith("_") else field for field in fields]
