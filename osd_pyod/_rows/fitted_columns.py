"""Check that rows to score have the columns that were fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime import warn


@dataclass(frozen=True)
class Columns:
    """What a model remembers of its training columns.

    `labels` are a frame's labels as text, and `named` says whether they are feature names in
    scikit-learn's sense. Errors call the model by the name `owner`.
    """

    count: int
    labels: list[str] | None
    named: bool
    owner: str = "OSD"

    @classmethod
    def of(cls, count: int, labels: list[Any] | None) -> "Columns":
        texts = None if labels is None else [str(label) for label in labels]
        return cls(count, texts, _are_names(labels))

    @classmethod
    def stored_on(cls, model: Any, owner: str = "OSD") -> "Columns":
        """The columns that `store_on` left on `model`."""
        return cls(model.n_features_in_, model._labels, hasattr(model, "feature_names_in_"), owner)

    def store_on(self, model: Any) -> None:
        """Set scikit-learn's attributes, as plain values that can be saved."""
        model._labels, model.n_features_in_ = self.labels, self.count
        model.__dict__.pop("feature_names_in_", None)
        if self.named:
            model.feature_names_in_ = np.array(self.labels, dtype=object)

    @property
    def names(self) -> list[str]:
        """As in scikit-learn, columns without labels are x0, x1 and so on."""
        return self.labels or [f"x{j}" for j in range(self.count)]

    def name(self, j: int) -> str:
        return self.labels[j] if self.labels else str(j)

    def check_labels(self, labels: list[Any] | None) -> None:
        """Unlabelled columns are taken by position and without a warning, as PyOD takes them."""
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
            f"X's columns differ from those at fit. Missing: {_without(fitted, given)}. "
            f"Not seen at fit: {_without(given, fitted)}. "
        )
        cure = "Select the fitted columns, as in X[X_train.columns], or fit again."
        if self.named and _are_names(labels):
            raise ValueError(difference + cure)
        # Beside names, the labels 0, 1, 2 are those that pandas gives an array that has none.
        other = given if self.named else fitted if _are_names(labels) else None
        if len(given) == self.count and other != [str(j) for j in range(self.count)]:
            warn(f"{difference}They are taken by position. {cure}")

    def check_count(self, count: int) -> None:
        if count != self.count:
            raise ValueError(
                f"X has {count} features, but {self.owner} is expecting {self.count} features as "
                "input. Pass the columns that it was fitted on, or fit again."
            )


def _are_names(labels: list[Any] | None) -> bool:
    return labels is not None and all(isinstance(label, str) for label in labels)


def _without(names: list[str], others: list[str]) -> str:
    known = set(others)
    rest = [repr(name) for name in names if name not in known]
    return ", ".join(rest[:10]) + (f" and {len(rest) - 10} more" if rest[10:] else "") or "none"


class Records:
    """Labelled rows as a table. A label that a row lacks is a missing value there."""

    def __init__(self, rows: list[Mapping[Any, Any]], fitted: list[str] | None) -> None:
        labels = list(dict.fromkeys(label for row in rows for label in row))
        self._rows, self._labels = rows, in_fitted_order(labels, fitted)
        self.shape = len(rows), len(labels)

    @property
    def columns(self) -> list[Any]:
        return self._labels

    def __getitem__(self, label: Any) -> list[Any]:
        return [row.get(label) for row in self._rows]


def matched_by_label(X: Any, fitted: list[str] | None = None) -> Any:
    """A list of labelled rows as `Records` in the `fitted` order, and any other `X` as it is."""
    if not isinstance(X, list | tuple) or not X:
        return X
    rows = []
    for row in X:
        if (mapping := _as_mapping(row, fitted)) is None:
            return X
        rows.append(mapping)
    return Records(rows, fitted)


def in_fitted_order(labels: list[Any], fitted: list[str] | None) -> list[Any]:
    """The `labels` in the order of the `fitted` ones, if they are the same but for their order."""
    by_text = {str(label): label for label in labels}
    if fitted is None or not len(labels) == len(by_text) == len(fitted):
        return labels
    return [by_text[text] for text in fitted] if by_text.keys() == set(fitted) else labels


def _as_mapping(row: Any, fitted: list[str] | None) -> Mapping[Any, Any] | None:
    if isinstance(row, Mapping):
        return row
    labels: Sequence[Any] | None
    if hasattr(type(row), "_fields"):
        labels = _field_labels(row._fields, fitted)
    elif hasattr(type(row), "keys"):
        labels = list(row.keys())
    else:
        labels = getattr(getattr(row, "dtype", None), "names", None)
    if labels is None or len(set(labels)) != len(row):
        return None
    return dict(zip(labels, row, strict=True))


def _field_labels(fields: Sequence[str], fitted: list[str] | None) -> Sequence[str] | None:
    """A named tuple's labels. `itertuples` turns one such as "unit price" into "_" and a position.

    Such fields get the fitted labels that no field has, in their order.
    """
    n_renamed = sum(field.startswith("_") for field in fields)
    if not n_renamed:
        return fields
    missing = [label for label in fitted or [] if label not in fields]
    if len(missing) != n_renamed:
        return None
    return [missing.pop(0) if field.startswith("_") else field for field in fields]
