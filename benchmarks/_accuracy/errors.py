"""Errors planted in real raw tables: are they found, and does the reason name the cell?"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from _page import markdown
from _raw_tables import usual_preparation
from scipy.stats import rankdata

from osd_pyod import OSDWrapped
from osd_pyod.detectors import Lightness

from .common import Record, detector
from .spoiling import KINDS, spoil

CONTAMINATION = 0.02
PROTOCOLS = "same", "new", "later"
_DETECTORS = "LOF", "IForest", "ECOD"
_TRAINING_SHARE = 0.6


class Answer(NamedTuple):
    """A model's word on each row, and for given rows the blamed column and its expected value."""

    scores: np.ndarray
    flags: np.ndarray
    reasons: Callable[[np.ndarray], dict[int, tuple[Any, Any]]] | None = None


def _pyod_answer(clf: Any, train: Any, table: Any) -> Answer:
    clf.fit(train)
    scores = clf.decision_scores_ if table is train else clf.decision_function(table)
    return Answer(scores, scores > clf.threshold_)


def _encoded(clf: Any, train: pd.DataFrame, table: pd.DataFrame) -> Answer:
    def reasons(rows: np.ndarray) -> dict[int, tuple[Any, Any]]:
        return {r.label: (r.column, r.expected) for r in clf.reasons(table.iloc[rows], len(rows))}

    return _pyod_answer(clf, train, table)._replace(reasons=reasons)


def _plain(clf: Any, train: pd.DataFrame, table: pd.DataFrame) -> Answer:
    prepare = usual_preparation(train).fit(train).transform
    rows = prepare(train)
    return _pyod_answer(clf, rows, rows if table is train else prepare(table))


def _outliertree(train: pd.DataFrame, table: pd.DataFrame) -> Answer:
    """It scores only the rows that it flags, the oddest lowest. It gets the usual columns."""
    from outliertree import OutlierTree

    (*_, numbers), (*_, words) = usual_preparation(train).transformers
    types = dict.fromkeys(numbers, float) | dict.fromkeys(words, object)
    tree = OutlierTree(nthreads=1).fit(train[list(types)].astype(types), outliers_print=None)
    found = tree.predict(table[list(types)].astype(types))
    scores = -found["outlier_score"].astype(float).fillna(np.inf).to_numpy()

    def reasons(rows: np.ndarray) -> dict[int, tuple[Any, Any]]:
        return {i: (found["suspicious_value"].iloc[i]["column"], None) for i in rows}

    return Answer(scores, np.isfinite(scores), reasons)


def _answers(train: pd.DataFrame, table: pd.DataFrame) -> Iterator[tuple[str, Answer]]:
    yield "`Lightness`", _encoded(Lightness(CONTAMINATION, encode=True), train, table)
    for name in _DETECTORS:
        base = detector(name).set_params(contamination=CONTAMINATION)
        yield f"{name}, wrapped", _encoded(OSDWrapped(base, encode=True), train, table)
        yield f"{name}, plain", _plain(base, train, table)
    yield "outliertree", _outliertree(train, table)


def _is_nearer(expected: Any, true: Any, wrong: Any) -> float:
    if isinstance(true, str) or expected is None:
        return expected == true
    return np.nan if pd.isna(wrong) else abs(expected - true) < abs(wrong - true) / 2


def measure(path: Path, protocol: str) -> Iterator[Record]:
    whole, rng = pd.read_csv(path), np.random.default_rng(PROTOCOLS.index(protocol))
    places = rng.random(len(whole)) if protocol == "new" else np.linspace(0, 1, len(whole))
    is_old = places < _TRAINING_SHARE
    clean = whole if protocol == "same" else whole[~is_old].reset_index(drop=True)
    table, errors = spoil(clean, rng)
    is_wrong = table.index.isin(errors)
    for model, answer in _answers(table if protocol == "same" else whole[is_old], table):
        is_found = is_wrong & (rankdata(-answer.scores, "max") <= 2 * len(errors))
        told = answer.reasons(np.flatnonzero(is_found)) if answer.reasons and is_found.any() else {}
        for i, (kind, columns) in errors.items():
            record = {"protocol": protocol, "model": model, "kind": kind, "found": is_found[i]}
            record["flagged"] = answer.flags[~is_wrong].mean()
            if i in told:
                column, expected = told[i]
                record["named"] = column in columns
                if column in columns and model != "outliertree":
                    record["nearer"] = _is_nearer(expected, clean[column][i], table[column][i])
            yield {key: v if isinstance(v, str) else float(v) for key, v in record.items()}


def _means(results: pd.DataFrame, by: str) -> pd.DataFrame:
    """Over tables, which count alike, and protocols."""
    keys = list(dict.fromkeys(["model", by, "protocol", "data"]))
    cases = results.groupby(keys, sort=False).mean(numeric_only=True)
    return cases.groupby(["model", by], sort=False).mean()


def summary(results: pd.DataFrame) -> str:
    means = _means(results, "protocol").unstack(sort=False)
    table = pd.DataFrame(
        {
            **{f"Found: {protocol}": means.found[protocol] for protocol in PROTOCOLS},
            "Named": means.named.mean(axis=1),
            "Nearer": means.nearer.mean(axis=1),
            **{
                f"Flagged: {protocol}": means.flagged[protocol].map("{:.1%}".format)
                for protocol in PROTOCOLS[1:]
            },
        }
    )
    return markdown(table.rename_axis(f"{results.data.nunique()} tables"), 2)


def by_kind(results: pd.DataFrame) -> str:
    found = _means(results, "kind").found.unstack(sort=False)
    return markdown(found[list(KINDS)].rename_axis("Found"), 2)
