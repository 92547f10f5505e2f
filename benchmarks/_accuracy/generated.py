"""Generated clusters, each kind built to probe one weakness."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from _page import format_markdown

from osd_pyod import OSDWrapped

from .common import Record, compute_metrics
from .models import build_detector, score_training_rows

DETECTORS = ("LOF", "KNN", "IForest", "ECOD")
COLUMNS = 6

Rows = tuple[np.ndarray, np.ndarray]  # the normal rows, and the outliers


def _draw_cluster(
    rng: np.random.Generator, size: int, centre: object, spread: float = 1
) -> np.ndarray:
    return rng.normal(centre, spread, size=(size, COLUMNS))


def _draw_shell(rng: np.random.Generator, size: int, centre: float, radius: float) -> np.ndarray:
    """Return rows on a sphere, of shape (size, COLUMNS)."""
    directions = rng.normal(size=(size, COLUMNS))
    return centre + radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _draw_tight_groups(rng: np.random.Generator, size: int) -> Rows:
    """Return a normal cluster, and two tight groups of `size` outliers each."""
    groups = [_draw_cluster(rng, size, centre, 0.05) for centre in _draw_shell(rng, 2, 0, 5)]
    return _draw_cluster(rng, 2000, 0), np.concatenate(groups)


def _draw_small_normal_cluster(rng: np.random.Generator, size: int) -> Rows:
    """Return a large normal cluster and one of `size` rows, and outliers around the large one."""
    return np.r_[_draw_cluster(rng, 2000, 0), _draw_cluster(rng, size, 5)], _draw_shell(
        rng, 40, 0, 5
    )


def _draw_local_outliers(rng: np.random.Generator) -> Rows:
    """Return a loose cluster and a dense one, and outliers around the dense one.

    They are closer to it than the loose cluster's rows are to each other.
    """
    return np.r_[_draw_cluster(rng, 1000, 0), _draw_cluster(rng, 1000, 5, 0.1)], _draw_shell(
        rng, 40, 5, 0.6
    )


def _draw_unequal_densities(rng: np.random.Generator, ratio: int) -> Rows:
    """Return two clusters in a plane, one `ratio` times as dense, and outliers between them."""
    centres = np.array([[0, 0], [9, 0]])
    spreads = np.array([1, ratio**-0.5])
    normal = rng.normal(centres, spreads[:, None], size=(1000, 2, 2)).reshape(-1, 2)
    strewn = rng.uniform([-5, -5], [13, 5], size=(400, 2))
    outside = (np.linalg.norm(strewn[:, None] - centres, axis=2) > 2.5 * spreads).all(axis=1)
    return normal, strewn[outside][:100]


CASES: dict[str, Callable[[np.random.Generator], Rows]] = {
    **{
        f"two tight groups of {n} outliers": partial(_draw_tight_groups, size=n)
        for n in (10, 30, 80)
    },
    **{
        f"a normal cluster of {n} rows": partial(_draw_small_normal_cluster, size=n)
        for n in (30, 100, 400)
    },
    "local outliers": _draw_local_outliers,
    **{f"density ratio {r}": partial(_draw_unequal_densities, ratio=r) for r in (1, 2, 4, 8, 12)},
}


def measure(case: str, seed: int) -> Iterator[Record]:
    """Yield a record for each detector, plain and with each method."""
    normal, outliers = CASES[case](np.random.default_rng(seed))
    X = np.r_[normal, outliers]
    y = np.repeat([0, 1], [len(normal), len(outliers)])
    for name in DETECTORS:
        plain = build_detector(name, seed)
        wrapped = {method: OSDWrapped(plain, method=method) for method in ("auto", "paper")}
        for model, clf in {"plain": plain, **wrapped}.items():
            scores = score_training_rows(clf, X)
            yield {"detector": name, "model": model, **compute_metrics(y, scores)}


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each case, and a column for each detector."""
    means = results.pivot_table(index=["data", "detector"], columns="model", values="auc")
    cells = means.apply(lambda m: f"{m.plain:.2f} / {m.auto:.2f} / {m.paper:.2f}", axis=1)
    cells = cells.reset_index().pivot(index="data", columns="detector", values=0)
    return format_markdown(
        cells.loc[list(CASES), list(DETECTORS)].rename_axis("AUC: plain / auto / paper")
    )
