"""Rows that carry their own labels: dictionaries, pandas series, named tuples and the like."""

from collections.abc import Mapping, Sequence
from typing import Any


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
