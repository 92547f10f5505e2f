"""``python -m osd_pyod``: three detectors with and without OSD, on data that needs no download."""

import argparse

import numpy as np
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.metrics import average_precision_score, roc_auc_score

from . import get_preset
from ._kernel import Floats, Ints

# Each set's loader, and the class that is thinned out to play the outliers.
_SETS = {
    "breast cancer": (load_breast_cancer, 0),
    "wine": (load_wine, 0),
    "digits": (load_digits, 0),
}
_DETECTORS = ("LOF", "IForest", "ECOD")
_OUTLIER_SHARE = 0.05
_DRAWS = 5


def _thin_out(X: Floats, rare: np.ndarray, seed: int) -> tuple[Floats, Ints]:
    count = round(np.sum(~rare) * _OUTLIER_SHARE / (1 - _OUTLIER_SHARE))
    outliers = np.random.default_rng(seed).choice(np.flatnonzero(rare), count, replace=False)
    keep = np.sort(np.r_[np.flatnonzero(~rare), outliers])
    return X[keep], rare[keep].astype(np.int64)


def _rate(detector: str, X: Floats, y: Ints) -> list[float]:
    wrapped = get_preset(f"{detector}+OSD")
    scores = [model.fit(X).decision_scores_ for model in (clone(wrapped.base_detector), wrapped)]
    return [metric(y, s) for metric in (roc_auc_score, average_precision_score) for s in scores]


def _print_row(data: str, detector: str, figures: Floats) -> None:
    print(f"{data:<15}{detector:<9}" + "".join(f"{value:>9.3f}" for value in figures), flush=True)


def main() -> None:
    about = (
        f"scikit-learn's data, with class 0 thinned to {_OUTLIER_SHARE:.0%} of the rows as the "
        f"outliers.\nMeans of {_DRAWS} draws. Default settings; labels only rate the scores."
    )
    argparse.ArgumentParser(prog="python -m osd_pyod", description=about).parse_args()
    headings = "".join(f"{title:>9}" for title in ("AUC", "AUC+OSD", "AP", "AP+OSD"))
    print(f"{about}\n\n{'data':<15}{'detector':<9}{headings}", flush=True)
    rows = []
    for name, (load, rare_class) in _SETS.items():
        X, classes = load(return_X_y=True)
        draws = [_thin_out(X, classes == rare_class, seed) for seed in range(_DRAWS)]
        for detector in _DETECTORS:
            rows.append(np.mean([_rate(detector, *draw) for draw in draws], axis=0))
            _print_row(name, detector, rows[-1])
    _print_row("mean", "", np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
