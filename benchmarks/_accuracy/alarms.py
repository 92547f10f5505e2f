"""The share of ordinary new rows that is flagged, after generated histories and in real tables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _page import format_markdown
from generated.dependent import HISTORIES

from osd_pyod import OSDWrapped
from osd_pyod.detectors import Lightness

from .common import Record, load_numbers
from .models import (
    WRAPPER_OPTIONS,
    build_detector,
)

DETECTORS = "IForest", "HBOS", "KNN", "LOF"
CONTAMINATION = 0.05
_TRAINING_SHARE = 0.6
_MAX_DRIFT = 0.25  # of a column's mean, in deviations. Beyond it, new rows are not ordinary


def _split_in_order(path: Path) -> tuple[np.ndarray, np.ndarray]:
    X = load_numbers(path)
    train, new = np.split(X, [int(_TRAINING_SHARE * len(X))])
    stays = np.abs(new.mean(axis=0) - train.mean(axis=0)) < _MAX_DRIFT * train.std(axis=0)
    return train[:, stays], new[:, stays]


def measure(source: Path | str, seed: int) -> Iterator[Record]:
    """On a real table, given by its path, or on a generated history."""
    is_real = isinstance(source, Path)
    train, new = (
        _split_in_order(source) if is_real else HISTORIES[source](np.random.default_rng(seed))
    )
    if train.shape[1] < 2:
        return

    def record(name: str, model: str, clf: object, plain: float) -> Record:
        flagged = clf.fit(train).predict(new).mean()
        return {"detector": name, "model": model, "plain": plain, "flagged": flagged}

    plain = {}
    for name in DETECTORS:
        base = build_detector(name, seed).set_params(contamination=CONTAMINATION)
        plain[name] = base.fit(train).predict(new).mean()
        for model, options in WRAPPER_OPTIONS.items():
            yield record(name, model, OSDWrapped(base, **options), plain[name])
    yield record(
        "Lightness", "Wrapped", Lightness(CONTAMINATION), max(plain["IForest"], plain["KNN"])
    )


def format_histories(results: pd.DataFrame) -> str:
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
    results, lines = results[~results.data.isin(HISTORIES)], {}
    for (name, model), rows in results.groupby(["detector", "model"], sort=False):
        floods = rows.flagged > 2 * rows.plain.clip(lower=CONTAMINATION)
        lines["`Lightness`" if name == "Lightness" else f"{name}, {model.lower()}"] = {
            "Flagged plain": f"{rows.plain.mean():.1%}",
            "Flagged with OSD": f"{rows.flagged.mean():.1%}",
            "Tables with too many": str(floods.sum()),
            "The most flagged in those": f"{rows.flagged[floods].max():.0%}"
            if floods.any()
            else "",
        }
    return format_markdown(
        pd.DataFrame(lines).T.rename_axis(f"{results.data.nunique()} real tables")
    )
