"""Public sets as cases to fit and score, and what a model gains or loses on one."""

import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

from .common import Record, load_set
from .models import is_refusal, try_fit

# These are two sizes of a fall in AUC.
SMALL_LOSS = 0.02
LARGE_LOSS = 0.1
# An outlier is a sure find if the plain detector scores it above the first quantile of the normal
# rows. It is lost if another model does not score it above the second.
_SURE_QUANTILE = 0.995
_KEPT_QUANTILE = 0.98


class Case(NamedTuple):
    """Rows to fit on, and labelled rows to score."""

    protocol: str
    train: np.ndarray
    new: np.ndarray | None  # the rows to score, or None for the training rows
    y: np.ndarray  # of the rows that are scored

    def fit_and_score(self, model: Any) -> np.ndarray | None:
        """Fit the model and return its scores, or None if it refuses or a score is not finite."""
        if try_fit(model, self.train) is None:
            return None
        try:
            scores = (
                model.decision_scores_ if self.new is None else model.decision_function(self.new)
            )
        except ValueError as error:
            if not is_refusal(error):
                raise
            return None
        return np.ravel(scores) if np.isfinite(scores).all() else None

    def build_rater(self, plain: np.ndarray) -> Callable[[np.ndarray | None], Record]:
        """Return a function that compares scores with the `plain` detector's.

        All scores have the shape (len(y),). None in their place counts as chance.
        """
        y = self.y
        normal = y == 0
        plain_auc = roc_auc_score(y, plain)
        plain_ap = average_precision_score(y, plain)
        sure = ~normal & (plain > np.quantile(plain[normal], _SURE_QUANTILE))
        # A few sure finds may be luck, so their loss is not counted.
        has_enough_finds = sure.sum() >= max(3, y.sum() / 10)

        def rate_scores(scores: np.ndarray | None) -> Record:
            scores = np.zeros(len(y)) if scores is None else scores
            auc = roc_auc_score(y, scores)
            ap = average_precision_score(y, scores)
            lost = scores[sure] <= np.quantile(scores[normal], _KEPT_QUANTILE)
            return {
                "protocol": self.protocol,
                "auc": auc,
                "ap": ap,
                "auc_plain": plain_auc,
                "gain": auc - plain_auc,
                "ap_gain": ap - plain_ap,
                "lost": lost.mean() if has_enough_finds else np.nan,
            }

        return rate_scores

    def map_rows(self, function: Callable[[np.ndarray], np.ndarray]) -> "Case":
        """Return this case with the function applied to its training rows and its new rows."""
        new = None if self.new is None else function(self.new)
        return self._replace(train=function(self.train), new=new)

    def standardise_columns(self) -> "Case":
        return self.map_rows(StandardScaler().fit(self.train).transform)


def assign_half(name: str) -> str:
    """Return the half that a set is in. Names that begin alike share a source, and so a half."""
    # Sets from many sources have names that begin with "batch".
    key = name if name.startswith("batch") else name[:6].lower()
    return "confirmation" if zlib.crc32(key.encode()) % 2 else "development"


def build_cases(path: Path, seed: int, max_rows: int = 3000) -> Iterator[Case]:
    """Yield a set under two protocols.

    "fit" scores the training rows. "clean" fits on normal rows only, and scores new ones.
    """
    X, y = _sample_rows(*load_set(path), seed, max_rows)
    train, test, y_train, y_test = train_test_split(
        X, y, test_size=0.4, stratify=y, random_state=seed
    )
    yield Case("fit", X, None, y)
    yield Case("clean", train[y_train == 0], test, y_test)


def _sample_rows(
    X: np.ndarray, y: np.ndarray, seed: int, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return at most `size` rows and their labels, with the set's share of outliers or ten."""
    if len(X) <= size:
        return X, y
    rng = np.random.default_rng(seed)
    n_outliers = min(max(10, round(size * y.mean())), y.sum())
    quotas = {1: n_outliers, 0: size - n_outliers}
    drawn = [
        rng.choice(np.flatnonzero(y == label), n, replace=False) for label, n in quotas.items()
    ]
    keep = np.sort(np.concatenate(drawn))
    return X[keep], y[keep]
