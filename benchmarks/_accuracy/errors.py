"""Errors planted in real raw tables: are they found, and does the reason name the cell?"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from _page import format_markdown
from _raw_tables import build_usual_preparation
from scipy.stats import rankdata
from sklearn.metrics import average_precision_score

from osd_pyod import OSDWrapped
from osd_pyod.detectors import Lightness

from .common import Record
from .models import (
    build_detector,
)
from .spoiling import KINDS, plant_errors

CONTAMINATION = 0.02
PROTOCOLS = "same", "new", "later"
_DETECTORS = "LOF", "IForest", "ECOD"
_TRAINING_SHARE = 0.6


class Answer(NamedTuple):
    """A model's word on each row, and for given rows the blamed column and its expected value."""

    scores: np.ndarray
    flags: np.ndarray
    reasons: Callable[[np.ndarray], dict[int, tuple[Any, Any]]] | None = None


Model = Callable[[pd.DataFrame, pd.DataFrame], Answer]


def _fit_and_score(clf: Any, train: Any, table: Any) -> Answer:
    clf.fit(train)
    scores = clf.decision_scores_ if table is train else clf.decision_function(table)
    return Answer(scores, scores > clf.threshold_)


def build_encoded_model(kind: Any) -> Model:
    """`kind` is `Lightness`, or anything else that takes `contamination` and `encode`."""

    def answer(train: pd.DataFrame, table: pd.DataFrame) -> Answer:
        clf = kind(contamination=CONTAMINATION, encode=True)

        def reasons(rows: np.ndarray) -> dict[int, tuple[Any, Any]]:
            found = clf.reasons(table.iloc[rows], len(rows))
            return {reason.label: (reason.column, reason.expected) for reason in found}

        return _fit_and_score(clf, train, table)._replace(reasons=reasons)

    return answer


def build_piped_model(clf: Any, preparation: Callable[[pd.DataFrame], Any]) -> Model:
    """A detector after a transformer, which `preparation` chooses for the training rows."""

    def answer(train: pd.DataFrame, table: pd.DataFrame) -> Answer:
        prepare = preparation(train).fit(train).transform
        rows = prepare(train)
        return _fit_and_score(clf, rows, rows if table is train else prepare(table))

    return answer


def _run_outliertree(train: pd.DataFrame, table: pd.DataFrame) -> Answer:
    """It scores only the rows that it flags, the oddest lowest. It gets the usual columns."""
    from outliertree import OutlierTree

    (*_, numbers), (*_, words) = build_usual_preparation(train).transformers
    types = dict.fromkeys(numbers, float) | dict.fromkeys(words, object)
    tree = OutlierTree(nthreads=1).fit(train[list(types)].astype(types), outliers_print=None)
    found = tree.predict(table[list(types)].astype(types))
    scores = -found["outlier_score"].astype(float).fillna(np.inf).to_numpy()

    def reasons(rows: np.ndarray) -> dict[int, tuple[Any, Any]]:
        return {i: (found["suspicious_value"].iloc[i]["column"], None) for i in rows}

    return Answer(scores, np.isfinite(scores), reasons)


def _is_nearer(expected: Any, true: Any, wrong: Any) -> float:
    if isinstance(true, str):
        return expected == true
    return np.nan if pd.isna(wrong) else abs(expected - true) < abs(wrong - true) / 2


def measure(path: Path, protocol: str) -> Iterator[Record]:
    models = {"`Lightness`": build_encoded_model(Lightness)}
    for name in _DETECTORS:
        base = build_detector(name).set_params(contamination=CONTAMINATION)
        models[f"{name}, wrapped"] = build_encoded_model(partial(OSDWrapped, base))
        models[f"{name}, plain"] = build_piped_model(base, build_usual_preparation)
    return rate_models(path, protocol, 0, models | {"outliertree": _run_outliertree})


def rate_models(path: Path, protocol: str, seed: int, models: dict[str, Model]) -> Iterator[Record]:
    """A record for each model and planted error."""
    whole = pd.read_csv(path)
    rng = np.random.default_rng(len(PROTOCOLS) * seed + PROTOCOLS.index(protocol))
    places = rng.random(len(whole)) if protocol == "new" else np.linspace(0, 1, len(whole))
    is_old = places < _TRAINING_SHARE
    clean = whole if protocol == "same" else whole[~is_old].reset_index(drop=True)
    table, errors = plant_errors(clean, rng)
    is_wrong = table.index.isin(errors)
    for name, model in models.items() if errors else ():
        answer = model(table if protocol == "same" else whole[is_old], table)
        is_found = is_wrong & (rankdata(-answer.scores, "max") <= 2 * len(errors))
        told = answer.reasons(np.flatnonzero(is_found)) if answer.reasons and is_found.any() else {}
        about = {"protocol": protocol, "model": name, "flagged": answer.flags[~is_wrong].mean()}
        about["ap"] = average_precision_score(is_wrong, rankdata(answer.scores))
        for i, (kind, columns) in errors.items():
            record = about | {"kind": kind, "found": is_found[i]}
            if i in told:
                column, expected = told[i]
                record["named"] = column in columns
                if column in columns and name != "outliertree":
                    record["offered"] = expected is not None
                if record.get("offered"):
                    record["nearer"] = _is_nearer(expected, clean[column][i], table[column][i])
            yield {key: v if isinstance(v, str) else float(v) for key, v in record.items()}


def average_cases(results: pd.DataFrame, by: str) -> pd.DataFrame:
    """Over tables, which count alike, and protocols."""
    keys = list(dict.fromkeys(["model", by, "protocol", "data", "seed"]))
    cases = results.groupby(keys, sort=False).mean(numeric_only=True)
    return cases.groupby(["model", by], sort=False).mean()


def format_summary(results: pd.DataFrame) -> str:
    rates = average_cases(results, "protocol").unstack(sort=False)
    table = pd.DataFrame(
        {
            **{f"Found: {protocol}": rates.found[protocol] for protocol in PROTOCOLS},
            "Named": rates.named.mean(axis=1),
            "Offered": rates.offered.mean(axis=1),
            "Nearer": rates.nearer.mean(axis=1),
            **{
                f"Flagged: {protocol}": rates.flagged[protocol].map("{:.1%}".format)
                for protocol in PROTOCOLS[1:]
            },
        }
    )
    return format_markdown(table.rename_axis(f"{results.data.nunique()} tables"), 2)


def format_kinds(results: pd.DataFrame) -> str:
    found = average_cases(results, "kind").found.unstack(sort=False)
    return format_markdown(found[list(KINDS)].rename_axis("Found"), 2)
