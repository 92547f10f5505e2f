"""Whether the right number of rows is flagged, when nobody says how many."""

from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _page import format_markdown
from _sizes import choose_size
from sklearn.metrics import f1_score

from .common import Record, load_set
from .models import LIGHTNESS, build_model
from .spoiling import plant_errors

Generator = np.random.Generator
SIZES = choose_size((300, 3000, 10_000), tiny=(300,))
SHAPES: dict[str, Callable[[Generator, int], np.ndarray]] = {
    **{f"normal {d}": lambda rng, n, d=d: rng.normal(size=(n, d)) for d in (2, 6, 30)},
    "uniform": lambda rng, n: rng.uniform(size=(n, 5)),
    "lognormal": lambda rng, n: rng.lognormal(sigma=0.7, size=(n, 4)),
    "exponential": lambda rng, n: rng.exponential(size=(n, 3)),
    "counts": lambda rng, n: rng.poisson([2, 5, 10, 40], (n, 4)).astype(float),
    "clusters": lambda rng, n: rng.normal(rng.choice(rng.normal(0, 8, (4, 5)), n)),
    "plane": lambda rng, n: rng.normal(rng.normal(size=(n, 2)) @ rng.normal(size=(2, 7)), 0.1),
}
SHAPE_NAMES = choose_size(list(SHAPES), tiny=["lognormal"])
# Each is a model and its contamination. A name in capitals is that of a class of PyThresh.
SETTINGS = [
    *((name, "auto") for name in (LIGHTNESS, "LOF", "IForest", "ECOD")),
    *((LIGHTNESS, rule) for rule in (0.1, "FILTER", "IQR", "MAD", "MIXMOD")),
]
_FAR_SHARE = 0.005
_MIN_FAR_ROWS = 3


def _build_models(seed: int, **options: Any) -> Iterator[tuple[Record, Any]]:
    """Yield each setting's part of a record, and its unfitted model."""
    for name, rule in SETTINGS:
        title = f'`"{rule}"`' if rule == "auto" else str(rule)
        contamination = rule
        if title.isupper():
            contamination = getattr(import_module(f"pythresh.thresholds.{rule.lower()}"), rule)()
            title = f"PyThresh's {rule}"
        model = build_model(name, seed, contamination=contamination, **options)
        yield {"model": f"{name}, {title}"}, model


def measure_generated(shape: str, n_rows: int, seed: int) -> Iterator[Record]:
    """Yield a record for each setting, on a clean table and on the same with a few far cells.

    A far cell lies 2 to 4 times as far from the median as its column's largest value.
    """
    rng = np.random.default_rng([seed, n_rows])
    clean, new = np.split(SHAPES[shape](rng, 2 * n_rows), 2)
    rows = rng.choice(n_rows, max(_MIN_FAR_ROWS, int(_FAR_SHARE * n_rows)), replace=False)
    columns = rng.integers(clean.shape[1], size=len(rows))
    spoilt = clean.copy()
    medians = np.median(clean, axis=0)
    reaches = clean.max(axis=0) - medians
    spoilt[rows, columns] = medians[columns] + reaches[columns] * rng.uniform(2, 4, len(rows))
    y = np.isin(np.arange(n_rows), rows)
    for about, model in _build_models(seed):
        about |= {
            "none": float(not model.fit(clean).labels_.any()),
            "new": model.predict(new).mean(),
        }
        yield about | {"far": f1_score(y, model.fit(spoilt).labels_)}


def measure_file(path: Path, seed: int) -> Iterator[Record]:
    """Yield a record for each setting, on a labelled set or a raw table.

    A raw table is rated with planted errors, and untouched in its real order.
    """
    if path.suffix == ".npz":
        X, y = load_set(path)
        for about, model in _build_models(seed):
            yield about | {"sets": f1_score(y, model.fit(X).labels_)}
        return
    whole = pd.read_csv(path)
    table, errors = plant_errors(whole, np.random.default_rng(seed))
    y = np.isin(np.arange(len(table)), list(errors))
    n_old = int(0.6 * len(whole))
    for about, model in _build_models(seed, encode=True):
        about["raw"] = f1_score(y, model.fit(table).labels_)
        yield about | {"later": model.fit(whole[:n_old]).predict(whole[n_old:]).mean()}


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each setting."""
    groups = results.groupby("model", sort=False)
    means = groups.mean(numeric_only=True)
    later = zip(groups.later.median(), means.later, strict=True)
    columns = {
        "Clean tables with no flag": means.none.map("{:.0%}".format),
        "Clean new rows flagged": means.new.map("{:.2%}".format),
        "F1, far cells": means.far,
        "F1, raw tables": means.raw,
        "Later rows flagged: median; mean": [f"{median:.1%}; {mean:.1%}" for median, mean in later],
        "F1, labelled sets": means.sets,
    }
    return format_markdown(pd.DataFrame(columns).rename_axis(""), 2)
