"""OddBench's published protocol, on .npz files with `train`, `test` and `test_labels`.

As in arXiv 2609.36968, the training rows are normal, columns are z-scored, and a set is capped at
100,000 rows. At most 2,000 test rows of each label are scored, which leaves the expected AUC as it
is. Published detectors are compared through their lead over kNN, the distance to the fifth
training row.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _page import format_markdown
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

from osd_pyod import OSD, OSDWrapped

from .cases import SMALL_LOSS, Case, assign_half
from .common import Record, format_interval
from .models import WRAPPER_OPTIONS, build_detector

_MAX_ROWS = 100_000
_MAX_PER_LABEL = 2000
SIZES = {
    "`Lightness()`": 16_384,
    "`max_samples=4096`": 4096,
    "`max_samples=1024`, as in the wrapper": 1024,
}
DETECTORS = "LOF", "KNN", "IForest"


def _load_case(path: Path) -> Case:
    """Return a set's published split, capped and standardised."""
    with np.load(path) as data:
        train, test = data["train"].astype(float), data["test"].astype(float)
        y = data["test_labels"].astype(int)
    rng = np.random.default_rng(0)
    share = min(1, _MAX_ROWS / (len(train) + len(test)))
    train = train[rng.permutation(len(train))[: int(share * len(train))]]
    drawn = [rng.permutation(np.flatnonzero(y == label))[:_MAX_PER_LABEL] for label in (1, 0)]
    keep = np.concatenate(drawn)
    return Case("clean", train, test[keep], y[keep]).standardise_columns()


def _score_knn(case: Case) -> np.ndarray:
    return NearestNeighbors(n_neighbors=5).fit(case.train).kneighbors(case.new)[0][:, -1]


def _score_lightness(size: int, case: Case) -> np.ndarray:
    return OSD(duration=0, max_samples=size).fit(case.train).lightness(case.new)


def measure(path: Path) -> Iterator[Record]:
    """Yield the AUC and the seconds of each model, on one set."""
    case = _load_case(path)
    repeats = not {row.tobytes() for row in case.train}.isdisjoint(r.tobytes() for r in case.new)
    # This loads the kernels, so that loading them is not timed.
    OSD().fit(case.train[:50]).lightness(case.new[:1])
    scorers: dict[str, Callable[[Case], np.ndarray | None]] = {"kNN": _score_knn}
    scorers |= {name: partial(_score_lightness, size) for name, size in SIZES.items()}
    for name in DETECTORS:
        scorers[name] = partial(Case.fit_and_score, model=build_detector(name))
        for model, options in WRAPPER_OPTIONS.items():
            wrapped = OSDWrapped(build_detector(name), **options)
            scorers[f"{name}, {model}"] = partial(Case.fit_and_score, model=wrapped)
    for name, score in scorers.items():
        start = time.perf_counter()
        scores = score(case)
        seconds = time.perf_counter() - start
        auc = 0.5 if scores is None else roc_auc_score(case.y, scores)
        yield {"model": name, "auc": auc, "seconds": seconds, "repeats": repeats}


def _add_gain(results: pd.DataFrame, model: str, other: str) -> pd.DataFrame:
    """Return a model's records, with its `gain` over the `other`."""
    rows, others = (results[results.model == name].set_index("data") for name in (model, other))
    return rows.assign(gain=rows.auc - others.auc).reset_index()


def format_leads(results: pd.DataFrame) -> str:
    """Return the lead of lightness over kNN, for each number of reference rows."""
    lines = {}
    for name in *SIZES, "kNN":
        rows = _add_gain(results, name, "kNN")
        parts = {
            "without repeated rows": rows[~rows.repeats],
            "of the confirmation half": rows[rows.data.map(assign_half) == "confirmation"],
        }
        gains = {"Lead over kNN": format_interval(rows, "gain")} | {
            f"On the {len(part)} {which}": f"{part.gain.mean():+.3f}"
            for which, part in parts.items()
        }
        lines[name] = {
            "AUC": f"{rows.auc.mean():.3f}",
            **(dict.fromkeys(gains, "") if name == "kNN" else gains),
            "Seconds in all": f"{rows.seconds.sum():.1f}",
        }
    return format_markdown(pd.DataFrame(lines).T.rename_axis(f"{results.data.nunique()} sets"))


def format_wrapped(results: pd.DataFrame) -> str:
    """Return what each detector gains from each use of the wrapper."""
    lines = {}
    for name in DETECTORS:
        lines[name] = {"Plain AUC": f"{results[results.model == name].auc.mean():.3f}"}
        for model in WRAPPER_OPTIONS:
            rows = _add_gain(results, f"{name}, {model}", name)
            lines[name][f"{model}, gain"] = format_interval(rows, "gain")
            lines[name][f"{model}, loses over {SMALL_LOSS}"] = (
                f"{(rows.gain < -SMALL_LOSS).mean():.0%}"
            )
    return format_markdown(pd.DataFrame(lines).T.rename_axis("Detector"))
