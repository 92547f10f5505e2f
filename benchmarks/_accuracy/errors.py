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
from .models import build_detector
from .spoiling import KINDS, plant_errors

CONTAMINATION = 0.02
# The errors are in the training rows, in a random 40% that is held out, or in the last 40%.
PROTOCOLS = "same", "new", "later"
_DETECTORS = "LOF", "IForest", "ECOD"
_TRAINING_SHARE = 0.6


class Answer(NamedTuple):
    """A model's scores and flags, each of shape (n_rows,).

    `reasons` takes positions of rows, and gives each one's blamed column and expected value.
    """

    scores: np.ndarray
    flags: np.ndarray
    reasons: Callable[[np.ndarray], dict[int, tuple[Any, Any]]] | None = None


# A model takes the training rows and the rows to score.
Model = Callable[[pd.DataFrame, pd.DataFrame], Answer]


def _fit_and_score(clf: Any, train: Any, table: Any) -> Answer:
    clf.fit(train)
    scores = clf.decision_scores_ if table is train else clf.decision_function(table)
    return Answer(scores, scores > clf.threshold_)


def build_encoded_model(kind: Any) -> Model:
    """Return a model of a `kind` that takes `contamination` and `encode`, such as `Lightness`."""

    def run_model(train: pd.DataFrame, table: pd.DataFrame) -> Answer:
        clf = kind(contamination=CONTAMINATION, encode=True)

        def find_reasons(rows: np.ndarray) -> dict[int, tuple[Any, Any]]:
            found = clf.reasons(table.iloc[rows], len(rows))
            return {reason.label: (reason.column, reason.expected) for reason in found}

        return _fit_and_score(clf, train, table)._replace(reasons=find_reasons)

    return run_model


def build_piped_model(clf: Any, preparation: Callable[[pd.DataFrame], Any]) -> Model:
    """Return a model that runs `clf` after the transformer that `preparation` builds."""

    def run_model(train: pd.DataFrame, table: pd.DataFrame) -> Answer:
        prepare = preparation(train).fit(train).transform
        rows = prepare(train)
        return _fit_and_score(clf, rows, rows if table is train else prepare(table))

    return run_model


def _run_outliertree(train: pd.DataFrame, table: pd.DataFrame) -> Answer:
    """Return outliertree's answer, from the columns that the usual preparation keeps."""
    from outliertree import OutlierTree

    (*_, numbers), (*_, words) = build_usual_preparation(train).transformers
    types = dict.fromkeys(numbers, float) | dict.fromkeys(words, object)
    tree = OutlierTree(nthreads=1).fit(train[list(types)].astype(types), outliers_print=None)
    found = tree.predict(table[list(types)].astype(types))
    # It scores only the rows that it flags, and the oddest row has the lowest score.
    scores = -found["outlier_score"].astype(float).fillna(np.inf).to_numpy()

    def find_reasons(rows: np.ndarray) -> dict[int, tuple[Any, Any]]:
        return {i: (found["suspicious_value"].iloc[i]["column"], None) for i in rows}

    return Answer(scores, np.isfinite(scores), find_reasons)


def _is_nearer(expected: Any, true: Any, wrong: Any) -> float:
    """Return whether the expected value is the true word, or at least halves a number's error."""
    if isinstance(true, str):
        return expected == true
    return np.nan if pd.isna(wrong) else abs(expected - true) < abs(wrong - true) / 2


def measure(path: Path, protocol: str) -> Iterator[Record]:
    """Yield the records of our models and of their rivals, on one table."""
    models = {"`Lightness`": build_encoded_model(Lightness)}
    for name in _DETECTORS:
        base = build_detector(name).set_params(contamination=CONTAMINATION)
        models[f"{name}, wrapped"] = build_encoded_model(partial(OSDWrapped, base))
        models[f"{name}, plain"] = build_piped_model(base, build_usual_preparation)
    return rate_models(path, protocol, 0, models | {"outliertree": _run_outliertree})


def rate_models(path: Path, protocol: str, seed: int, models: dict[str, Model]) -> Iterator[Record]:
    """Plant errors in a table, and yield a record for each model and error."""
    whole = pd.read_csv(path)
    rng = np.random.default_rng(len(PROTOCOLS) * seed + PROTOCOLS.index(protocol))
    places = rng.random(len(whole)) if protocol == "new" else np.linspace(0, 1, len(whole))
    is_old = places < _TRAINING_SHARE
    clean = whole if protocol == "same" else whole[~is_old].reset_index(drop=True)
    table, errors = plant_errors(clean, rng)
    if not errors:
        return
    is_wrong = table.index.isin(errors)
    for name, model in models.items():
        answer = model(table if protocol == "same" else whole[is_old], table)
        # An error is found if it is among twice as many top rows as there are errors.
        is_found = is_wrong & (rankdata(-answer.scores, "max") <= 2 * len(errors))
        reasons = {}
        if answer.reasons and is_found.any():
            reasons = answer.reasons(np.flatnonzero(is_found))
        about = {"protocol": protocol, "model": name, "flagged": answer.flags[~is_wrong].mean()}
        about["ap"] = average_precision_score(is_wrong, rankdata(answer.scores))
        for i, (kind, columns) in errors.items():
            record = about | {"kind": kind, "found": is_found[i]}
            if i in reasons:
                column, expected = reasons[i]
                record["named"] = column in columns
                if column in columns and name != "outliertree":
                    record["offered"] = expected is not None
                if record.get("offered"):
                    record["nearer"] = _is_nearer(expected, clean[column][i], table[column][i])
            yield {key: v if isinstance(v, str) else float(v) for key, v in record.items()}


def average_cases(results: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return the means by model and the column `by`. Every table and protocol counts alike."""
    keys = list(dict.fromkeys(["model", by, "protocol", "data", "seed"]))
    cases = results.groupby(keys, sort=False).mean(numeric_only=True)
    return cases.groupby(["model", by], sort=False).mean()


def format_summary(results: pd.DataFrame) -> str:
    """Return a line for each model."""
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
    """Return the share that each model finds of each kind of error."""
    found = average_cases(results, "kind").found.unstack(sort=False)
    return format_markdown(found[list(KINDS)].rename_axis("Found"), 2)
