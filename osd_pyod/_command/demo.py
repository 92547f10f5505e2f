"""The demo: a raw table's reasons, and a comparison, with nothing to download."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from pyod.models.lof import LOF
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_digits, load_iris, load_wine
from sklearn.metrics import roc_auc_score

from .._presets import get_preset
from .._runtime import Floats
from .._wrapper import OSDWrapped
from .demo_tables import (
    ERRORS,
    PLANTED,
    a_daily_cycle,
    a_ring,
    an_idle_machine,
    one_hot_categories,
    plant_errors,
    sales,
    several_sentinels,
)

_DATASET_LOADERS = {
    "breast cancer": load_breast_cancer,
    "digits": load_digits,
    "iris": load_iris,
    "wine": load_wine,
}
_TABLE_GENERATORS = several_sentinels, one_hot_categories, an_idle_machine, a_ring, a_daily_cycle
_DETECTORS = ("LOF", "IForest", "ECOD")
_MODELS = ("plain", "wrapped", "blended")
_OUTLIER_SHARE = 0.05
_BLEND = 0.5
_MARGIN = 0.02

_ABOUT = f"""\
Four sets from scikit-learn, with each class in turn thinned to {_OUTLIER_SHARE:.0%} as the
outliers, and five generated tables with {PLANTED} planted ones. Each detector is
plain, wrapped with the defaults, and with blend={_BLEND}. None sees a label."""

# A case holds the rows, and a mask of those that are outliers.
_Case = tuple[Floats, np.ndarray]


def _generate_data_sets() -> Iterator[tuple[str, list[_Case]]]:
    """Yield each data set's name, and its cases: one for each class that can be the rare one."""
    rng = np.random.default_rng(0)
    for name, load in _DATASET_LOADERS.items():
        X, classes = load(return_X_y=True)
        rare = [classes == label for label in np.unique(classes)]
        yield name, [_thin_out(X, members, rng) for members in rare]
    for generate in _TABLE_GENERATORS:
        X = generate(rng)
        yield generate.__name__.replace("_", " "), [(X, np.arange(len(X)) < PLANTED)]


def _thin_out(X: Floats, rare: np.ndarray, rng: np.random.Generator) -> _Case:
    """Return the rows with only a few of the `rare` class, which are then the outliers."""
    count = round(np.sum(~rare) * _OUTLIER_SHARE / (1 - _OUTLIER_SHARE))
    outliers = rng.choice(np.flatnonzero(rare), count, replace=False)
    keep = np.sort(np.r_[np.flatnonzero(~rare), outliers])
    return X[keep], rare[keep]


def _measure_aucs(detector: str, X: Floats, y: np.ndarray) -> list[float]:
    """Return the ROC AUC of each of `_MODELS`."""
    blended = get_preset(f"{detector}+OSD", blend=_BLEND).fit(X)
    # The detector inside has the scores that the wrapper gives without a blend.
    models = clone(blended.base_detector).fit(X), blended.detector_, blended
    return [roc_auc_score(y, model.decision_scores_) for model in models]


def _print_row(data: str, groups: Iterable[str]) -> None:
    print((f"{data:<19}" + "".join(f"{group:<20}" for group in groups)).rstrip(), flush=True)


def _print_aucs(data: str, aucs: Floats) -> None:
    _print_row(data, (" ".join(f"{auc:.3f}" for auc in some) for some in aucs))


def _show_reasons() -> None:
    table = plant_errors(sales())
    print(f"A raw table of {len(table['id']):,} sales, with {len(ERRORS)} planted errors:\n")
    for row in islice(zip(*([name, *cells] for name, cells in table.items()), strict=True), 3):
        print("    {:<4}{:<18}{:<7}{:<8}{}".format(*row))
    print(
        f"\nOSDWrapped(LOF(), encode=True).fit(sales).reasons(sales, n={len(ERRORS)})\n", flush=True
    )
    print(OSDWrapped(LOF(), encode=True).fit(table).reasons(table, n=len(ERRORS)))


def _show_comparison() -> None:
    _print_row("ROC AUC", _DETECTORS)
    _print_row("", ["plain wrap. blend"] * len(_DETECTORS))
    means, runs = [], []
    for name, cases in _generate_data_sets():
        aucs = [[_measure_aucs(detector, *case) for detector in _DETECTORS] for case in cases]
        means.append(np.mean(aucs, axis=0))
        _print_aucs(name, means[-1])
        runs += aucs
    _print_aucs("mean", np.mean(means, axis=0))
    print()
    plain, *others = np.reshape(runs, (-1, len(_MODELS))).T
    for model, gains in zip(_MODELS[1:], others - plain, strict=True):
        print(
            f"{model}: up by over {_MARGIN} in {np.sum(gains > _MARGIN)} of {len(gains)} runs, "
            f"down by as much in {np.sum(gains < -_MARGIN)} (worst {gains.min():+.2f})"
        )


def run_demo() -> None:
    _show_reasons()
    print(f"\n{_ABOUT}\n")
    _show_comparison()
