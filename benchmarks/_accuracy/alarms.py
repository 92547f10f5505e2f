"""The share of ordinary new rows that is flagged, after generated histories and in real tables."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _page import format_markdown
from generated.dependent import HISTORIES

from osd_pyod import OSDWrapped
from osd_pyod.detectors import Lightness

from .common import Record, load_numbers
from .models import WRAPPER_OPTIONS, build_detector

DETECTORS = "IForest", "HBOS", "KNN", "LOF"
CONTAMINATION = 0.05
_TRAINING_SHARE = 0.6
# If a column's mean moves by more deviations than this, its new values are not ordinary.
_MAX_DRIFT = 0.25


def _split_in_order(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return a table's earlier rows and its later ones, without the columns that drift."""
    X = load_numbers(path)
    train, new = np.split(X, [int(_TRAINING_SHARE * len(X))])
    stays = np.abs(new.mean(axis=0) - train.mean(axis=0)) < _MAX_DRIFT * train.std(axis=0)
    return train[:, stays], new[:, stays]


def measure(source: Path | str, seed: int) -> Iterator[Record]:
    """Yield a record for each detector and use, on a real table or a generated history."""
    is_real = isinstance(source, Path)
    train, new = (
        _split_in_order(source) if is_real else HISTORIES[source](np.random.default_rng(seed))
    )
    if train.shape[1] < 2:
        return

    def fit_and_record(name: str, model: str, clf: Any, plain: float) -> Record:
        flagged = clf.fit(train).predict(new).mean()
        return {"detector": name, "model": model, "plain": plain, "flagged": flagged}

    plain = {}
    for name in DETECTORS:
        base = build_detector(name, seed).set_params(contamination=CONTAMINATION)
        plain[name] = base.fit(train).predict(new).mean()
        for model, options in WRAPPER_OPTIONS.items():
            yield fit_and_record(name, model, OSDWrapped(base, **options), plain[name])
    yield fit_and_record(
        "Lightness", "Wrapped", Lightness(CONTAMINATION), max(plain["IForest"], plain["KNN"])
    )


def format_histories(results: pd.DataFrame) -> str:
    """Return a line for each generated history."""
    lines = {}
    for history in HISTORIES:
        means = (
            results[results.data == history].groupby(["detector", "model"]).mean(numeric_only=True)
        )
        lines[history] = {
            name: " / ".join(
                f"{100 * share:.0f}"
                for share in (means.plain[name].mean(), *means.flagged[name][list(WRAPPER_OPTIONS)])
            )
            for name in DETECTORS
        } | {"`Lightness`": f"{100 * means.flagged['Lightness'].mean():.0f}"}
    return format_markdown(
        pd.DataFrame(lines).T.rename_axis("% flagged: plain / wrapped / blend only")
    )


def format_real_tables(results: pd.DataFrame) -> str:
    """Return a line for each detector and use, over the real tables."""
    results = results[~results.data.isin(HISTORIES)]
    lines = {}
    for (name, model), rows in results.groupby(["detector", "model"], sort=False):
        too_many = rows.flagged > 2 * rows.plain.clip(lower=CONTAMINATION)
        lines["`Lightness`" if name == "Lightness" else f"{name}, {model.lower()}"] = {
            "Flagged plain": f"{rows.plain.mean():.1%}",
            "Flagged with OSD": f"{rows.flagged.mean():.1%}",
            "Tables with too many": str(too_many.sum()),
            "The most flagged in those": f"{rows.flagged[too_many].max():.0%}"
            if too_many.any()
            else "",
        }
    return format_markdown(
        pd.DataFrame(lines).T.rename_axis(f"{results.data.nunique()} real tables")
    )
