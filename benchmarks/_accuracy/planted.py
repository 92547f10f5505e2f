"""Plain outliers in messy generated tables: how many does the wrapper lose, and how many win?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from _page import markdown

from osd_pyod import OSDWrapped
from osd_pyod._demo.messy import PLANTED, TABLES

from .common import QUICK_DETECTORS, Record, detector, fitted

DETECTORS = (*QUICK_DETECTORS, "GMM", "MCD")


def _found(model: object) -> np.ndarray:
    if model is None:
        return np.full(PLANTED, False)
    return model.decision_scores_[:PLANTED] > np.quantile(model.decision_scores_, 0.98)


def measure(case: str, seed: int) -> Iterator[Record]:
    X = TABLES[case](np.random.default_rng(seed))
    for name in DETECTORS:
        plain = _found(fitted(detector(name, seed), X))
        clf = fitted(OSDWrapped(detector(name, seed), blend=0.5), X)
        record = {"Found plain": plain.sum()}
        for title, model in ("Wrapped", clf and clf.detector_), ("Blended", clf):
            record[f"{title}, lost"] = np.sum(plain & ~_found(model))
            record[f"{title}, won"] = np.sum(~plain & _found(model))
        yield record


def table(results: pd.DataFrame) -> str:
    counts = results.drop(columns="seed").groupby("data").sum().loc[list(TABLES)]
    counts.loc["**all**"] = counts.sum()
    return markdown(counts.rename_axis("Table"), digits=0)
