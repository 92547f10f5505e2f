"""Plain outliers in generated tables: how many does the wrapper lose, and how many win?"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from _page import format_markdown
from _sizes import choose_size
from generated import messy, shaped
from generated.messy import PLANTED, ROWS

from osd_pyod import OSDWrapped

from .cases import Case
from .common import Record
from .models import QUICK_DETECTORS, WRAPPER_OPTIONS, build_detector

DETECTORS = (*QUICK_DETECTORS, "GMM", "MCD")
FOR_LARGE_TABLES = "LOF", "KNN", "IForest", "ECOD", "HBOS"
MESSY_NAMES = choose_size(list(messy.TABLES), tiny=list(messy.TABLES)[:1])
SHAPED_NAMES = choose_size(list(shaped.SHAPES), tiny=list(shaped.SHAPES)[:1])
NAMES = MESSY_NAMES + SHAPED_NAMES
_SIZES = choose_size((1000, 10_000), tiny=(1000,))
_LARGE = choose_size(100_000, tiny=1100)
_TOP_SHARE = 0.02
_MAX_TOP_ROWS = 200


def list_sizes(name: str, seed: int) -> tuple[int, ...]:
    """Return a table's numbers of rows. Only seed 0 draws a shaped table at the largest size."""
    if name in messy.TABLES:
        return (ROWS,)
    return (*_SIZES, _LARGE) if seed == 0 else _SIZES


def generate_case(name: str, seed: int, n_rows: int = 1000) -> Case:
    """Return a generated table. `n_rows` is for a shaped one, since a messy one has one size."""
    rng = np.random.default_rng(seed)
    X = messy.TABLES[name](rng) if name in messy.TABLES else shaped.SHAPES[name](rng, n_rows)
    return Case("planted", X.astype(float), None, (np.arange(len(X)) < PLANTED).astype(int))


def count_finds(plain: np.ndarray, scores: np.ndarray | None) -> Record:
    """Count the planted rows that the `plain` scores find, and those that `scores` lose and win.

    A row is found if it is among the top rows. None in place of `scores` finds nothing.
    """

    def mark_found(values: np.ndarray) -> np.ndarray:
        share = min(_TOP_SHARE, _MAX_TOP_ROWS / len(values))
        return values[:PLANTED] > np.quantile(values, 1 - share)

    before = mark_found(plain)
    after = mark_found(np.zeros(len(plain)) if scores is None else scores)
    return {"found": before.sum(), "gone": np.sum(before & ~after), "won": np.sum(after & ~before)}


def build_rater(case: Case, plain: np.ndarray) -> Callable[[np.ndarray | None], Record]:
    """Return a function that compares scores with `plain`, for a public set or a generated one."""
    return partial(count_finds, plain) if case.protocol == "planted" else case.build_rater(plain)


def compute_lost_share(rows: pd.DataFrame) -> float:
    return rows.gone.sum() / rows.found.sum() if rows.found.sum() else np.nan


def measure(name: str, seed: int, n_rows: int) -> Iterator[Record]:
    """Yield a record for each detector and each use of the wrapper."""
    table = generate_case(name, seed, n_rows)
    for kind in FOR_LARGE_TABLES if n_rows == _LARGE else DETECTORS:
        if (plain := table.fit_and_score(build_detector(kind, seed))) is None:
            continue
        for model, options in WRAPPER_OPTIONS.items():
            scores = table.fit_and_score(OSDWrapped(build_detector(kind, seed), **options))
            yield {"detector": kind, "model": model, "rows": n_rows} | count_finds(plain, scores)


def _format_table(results: pd.DataFrame, by: str, order: list) -> str:
    """Return a line for each value of the column `by`, and one for all."""
    results = results[results[by].isin(order)]
    groups = {f"{key:,}" if by == "rows" else key: results[results[by] == key] for key in order}
    lines = {}
    for key, rows in (groups | {"**all**": results}).items():
        for model, part in rows.groupby("model", sort=False):
            line = lines.setdefault(key, {"Found plain": part.found.sum()})
            line[f"{model}, lost"] = f"{part.gone.sum()} ({compute_lost_share(part):.1%})"
            line[f"{model}, won"] = part.won.sum()
    title = "Table" if by == "data" else by.capitalize()
    return format_markdown(pd.DataFrame(lines).T.rename_axis(title), digits=0)


def format_tables(results: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Yield the counts by detector, by table and by size, each after its name."""
    of_shapes = results[results.data.isin(SHAPED_NAMES)]
    yield "planted", _format_table(results, "detector", list(DETECTORS))
    yield "messy", _format_table(results, "data", MESSY_NAMES)
    yield "shaped", _format_table(of_shapes, "data", SHAPED_NAMES)
    yield "sizes", _format_table(of_shapes, "rows", [*_SIZES, _LARGE])
