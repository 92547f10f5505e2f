"""``python -m osd_pyod``: three detectors plain, wrapped and blended, with nothing to download."""

import argparse
from collections.abc import Iterator

import numpy as np
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_digits, load_iris, load_wine
from sklearn.metrics import average_precision_score, roc_auc_score

from .._presets import get_preset
from .._runtime import Floats
from .messy import PLANTED, ROWS, TABLES
from .shaped import SHAPES

_CLASSIFIED = {
    "breast cancer": load_breast_cancer,
    "digits": load_digits,
    "iris": load_iris,
    "wine": load_wine,
}
_MESSY = ("several sentinels", "one hot categories", "an idle machine")
_SHAPED = ("a ring", "a daily cycle")
_DETECTORS = ("LOF", "IForest", "ECOD")
_MODELS = ("plain", "wrapped", "blended")
_OUTLIER_SHARE = 0.05
_BLEND = 0.5
_DRAWS = 2
_MARGIN = 0.02

_ABOUT = f"""\
Four sets from scikit-learn, with each class in turn thinned to {_OUTLIER_SHARE:.0%} of the rows \
as the outliers,
and five generated tables with {PLANTED} planted outliers. Each case is drawn {_DRAWS} times.
"wrapped" has the default settings, and "blended" adds blend={_BLEND}. Neither sees a label."""

_Case = tuple[Floats, np.ndarray]  # the rows, and which of them are outliers


def _data_sets() -> Iterator[tuple[str, list[_Case]]]:
    generators = [np.random.default_rng(seed) for seed in range(_DRAWS)]
    for name, load in _CLASSIFIED.items():
        X, classes = load(return_X_y=True)
        rare = [classes == label for label in np.unique(classes)]
        yield name, [_thin_out(X, members, rng) for members in rare for rng in generators]
    for name in _MESSY + _SHAPED:
        tables = [
            TABLES[name](rng) if name in TABLES else SHAPES[name](rng, ROWS) for rng in generators
        ]
        yield name, [(X, np.arange(len(X)) < PLANTED) for X in tables]


def _thin_out(X: Floats, rare: np.ndarray, rng: np.random.Generator) -> _Case:
    count = round(np.sum(~rare) * _OUTLIER_SHARE / (1 - _OUTLIER_SHARE))
    outliers = rng.choice(np.flatnonzero(rare), count, replace=False)
    keep = np.sort(np.r_[np.flatnonzero(~rare), outliers])
    return X[keep], rare[keep]


def _rate(detector: str, X: Floats, y: np.ndarray) -> list[float]:
    """The AUC of each of `_MODELS`, and then their AP."""
    blended = get_preset(f"{detector}+OSD", blend=_BLEND).fit(X)
    # The detector inside has the scores that the wrapper gives without a blend.
    models = clone(blended.base_detector).fit(X), blended.detector_, blended
    metrics = roc_auc_score, average_precision_score
    return [metric(y, model.decision_scores_) for metric in metrics for model in models]


def _print_row(data: str, detector: str, cells: list[str]) -> None:
    print(f"{data:<20}{detector:<8}" + "".join(f"{cell:>9}" for cell in cells), flush=True)


def _print_means(data: str, detector: str, figures: list) -> Floats:
    means = np.mean(figures, axis=0)
    _print_row(data, detector, [f"{mean:.3f}" for mean in means])
    return means


def main() -> None:
    argparse.ArgumentParser(prog="python -m osd_pyod", description=_ABOUT).parse_args()
    print(f"{_ABOUT}\n")
    _print_row("", "", ["AUC", "", "", "AP"])
    _print_row("data", "detector", [*_MODELS, *_MODELS])
    rows, runs = [], []
    for name, cases in _data_sets():
        for detector in _DETECTORS:
            figures = [_rate(detector, *case) for case in cases]
            rows.append(_print_means(name, detector, figures))
            runs += figures
    _print_means("mean", "", rows)
    print()
    aucs = np.array(runs)[:, : len(_MODELS)].T
    for model, gains in zip(_MODELS[1:], aucs[1:] - aucs[0], strict=True):
        print(
            f"{model}: AUC rose by over {_MARGIN} in {np.sum(gains > _MARGIN)} of {len(gains)} "
            f"runs, and fell by as much in {np.sum(gains < -_MARGIN)} (worst {gains.min():+.2f})."
        )
