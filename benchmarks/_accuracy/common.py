"""The reading of files, the metrics and the patching of tuned numbers that experiments share."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import bootstrap
from sklearn.metrics import average_precision_score, roc_auc_score

Record = dict[str, Any]


def load_set(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return a set's rows, of shape (n_rows, n_columns), and its labels, where 1 is an outlier."""
    with np.load(path) as data:
        return data["X"].astype(float), data["y"].astype(int).ravel()


def load_numbers(path: Path) -> np.ndarray:
    """Return a CSV file's numeric columns that are over 90% filled, without the rows with gaps."""
    numbers = pd.read_csv(path).select_dtypes("number")
    return numbers.dropna(axis=1, thresh=int(0.9 * len(numbers)) + 1).dropna().to_numpy(float)


def patch_tuning(tuning: Any, changes: Record) -> AbstractContextManager:
    """Return a context in which one of the package's `TUNING` objects has the changed values."""
    # `patch.dict` would add an unknown name, and the variant would then measure the default.
    if unknown := changes.keys() - vars(tuning).keys():
        raise ValueError(f"{type(tuning).__module__} has no field {', '.join(sorted(unknown))}")
    return patch.dict(vars(tuning), changes)


def compute_metrics(y: np.ndarray, scores: np.ndarray) -> Record:
    """Return AUC, AP, and the paper's binary AP, which flags as many rows as there are outliers."""
    flagged = scores > np.percentile(scores, 100 * (1 - y.mean()))
    return {
        "auc": roc_auc_score(y, scores),
        "ap": average_precision_score(y, scores),
        "binary_ap": average_precision_score(y, flagged),
    }


def format_interval(rows: pd.DataFrame, column: str) -> str:
    """Return a column's mean, and its 95% bootstrap interval over whole data sets."""
    sets = rows.groupby("data")[column].agg(["sum", "count"])
    if len(sets) < 2:
        return f"{rows[column].mean():+.3f}"
    low, high = bootstrap(
        (sets["sum"], sets["count"]),
        lambda total, count, axis: total.sum(axis) / count.sum(axis),
        paired=True,
        method="percentile",
        random_state=0,
    ).confidence_interval
    return f"{rows[column].mean():+.3f} ({low:+.3f} to {high:+.3f})"
