"""Measure time and memory beside the rivals, side by side in one run.

The folder holds ADBench's cover, ALOI, campaign, mnist, Arrhythmia, shuttle and http as .npz files.
Run it on an idle machine. The memory and cluster parts need Linux or macOS, and about 3 GB.
"""

import argparse
import copy
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _page import format_markdown, publish_table
from _raw_tables import build_usual_preparation, generate_mixed_table
from _sizes import IS_SMOKE_TEST, choose_size
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from pyod.models.knn import KNN
from pyod.models.lof import LOF
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import minmax_scale

from osd_pyod import OSD, OSDWrapped, TableEncoder
from osd_pyod._model import get_motion
from osd_pyod.detectors import Lightness

ROUNDS = 7
SETS = "cover", "ALOI", "campaign", "mnist", "Arrhythmia"
ALL_SETS = *SETS, "shuttle", "http"

# A part yields the lines of its table: each one's title, and its cells by column.
Lines = Iterator[tuple[str, dict[str, str]]]


def load_rows(folder: Path, name: str) -> np.ndarray:
    """Return a set's rows, min-max scaled, of shape (n_rows, n_columns)."""
    return np.ascontiguousarray(minmax_scale(np.load(folder / f"{name}.npz")["X"].astype(float)))


def choose_count(n: int) -> int:
    """Return `n`, a number of rows or columns. The smoke test takes a hundredth of it."""
    return choose_size(n, tiny=n // 100)


def time_calls(*calls: Callable[[], object], rounds: int = ROUNDS) -> np.ndarray:
    """Return each call's median seconds. The calls take turns, after one round to warm up."""
    n_warm_ups = choose_size(1, tiny=0)
    seconds = np.empty((n_warm_ups + choose_size(rounds, tiny=1), len(calls)))
    for turn, i in np.ndindex(seconds.shape):
        # The pause lets the last call's OpenMP and BLAS threads stop spinning.
        time.sleep(choose_size(0.1, tiny=0))
        start = time.perf_counter()
        calls[i]()
        seconds[turn, i] = time.perf_counter() - start
    return np.median(seconds[n_warm_ups:], axis=0)


def call_on_batches(call: Callable[[Any], object], batches: Iterable[Any]) -> None:
    for batch in batches:
        call(batch)


def evaluate_in_new_process(setup: str, expression: str, **env: str) -> float:
    """Run the code `setup` in a new Python process, and return the value of `expression` there."""
    code = f"import time\n{setup}\nprint({expression})"
    return float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | env))


def prepare_faiss_search(X: np.ndarray, reference: np.ndarray, k: int) -> Callable[[], object]:
    """Return a call that finds each row's `k` nearest reference rows, by FAISS's exact search."""
    import faiss

    X, reference = X.astype(np.float32), reference.astype(np.float32)

    def search() -> None:
        index = faiss.IndexFlatL2(X.shape[1])
        index.add(reference)
        index.search(X, k)

    return search


def generate_rows(n_rows: int, n_columns: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(n_rows, n_columns))


def format_title(name: str, X: np.ndarray) -> str:
    return f"{name}, {len(X):,} by {X.shape[1]:,}"


def measure_wrapper(folder: Path) -> Lines:
    """Compare the fit of a wrapped IForest with that of a plain one."""
    models = {
        "Wrapped ÷ plain": {},
        "With `blend=0.5`": {"blend": 0.5},
        "With `n_jobs=-1`": {"n_jobs": -1},
    }
    for name in SETS:
        X = load_rows(folder, name)
        fits = [partial(OSDWrapped(IForest(), **options).fit, X) for options in models.values()]
        plain, *seconds = time_calls(partial(IForest().fit, X), *fits)
        ratios = {model: f"{s / plain:.2f}" for model, s in zip(models, seconds, strict=True)}
        yield format_title(name, X), {"Plain IForest, ms": f"{plain * 1e3:.0f}"} | ratios


def measure_neighbor_detectors(folder: Path) -> Lines:
    """Compare the fits of wrapped LOF and KNN with those of the plain ones."""
    for name, kind in product(("shuttle", "ALOI"), (LOF, KNN)):
        X = load_rows(folder, name)
        plain, wrapped = time_calls(
            partial(kind().fit, X), partial(OSDWrapped(kind()).fit, X), rounds=3
        )
        yield f"{kind.__name__} on {format_title(name, X)}", {
            "Plain, ms": f"{plain * 1e3:.0f}",
            "Wrapped ÷ plain": f"{wrapped / plain:.2f}",
        }  # fmt: skip


def measure_reference_sizes(folder: Path) -> Lines:
    """Time `fit_transform` with more reference rows than the default."""
    sizes = 1024, 4096, 16_384
    for name in "cover", "shuttle", "ALOI", "campaign":
        X = load_rows(folder, name)
        seconds = time_calls(*(partial(OSD(max_samples=size).fit_transform, X) for size in sizes))
        ratios = {
            f"{n:,} ÷ 1,024": f"{s / seconds[0]:.1f}"
            for n, s in zip(sizes, seconds, strict=True)
            if n > 1024
        }
        yield format_title(name, X), {"1,024 rows, ms": f"{seconds[0] * 1e3:.0f}"} | ratios


def measure_auto_method(folder: Path) -> Lines:
    """Compare "auto" with the neighbour search alone, as scikit-learn and FAISS do it."""

    def search_with_scikit_learn(X: np.ndarray, reference: np.ndarray) -> None:
        NearestNeighbors(n_neighbors=25, algorithm="brute", n_jobs=-1).fit(reference).kneighbors(X)

    for name in SETS:
        X = load_rows(folder, name)
        reference = np.random.default_rng(0).permutation(X)[:1024]
        one_core, all_cores, brute, flat = time_calls(
            partial(OSD().fit_transform, X),
            partial(OSD(n_jobs=-1).fit_transform, X),
            partial(search_with_scikit_learn, X, reference),
            prepare_faiss_search(X, reference, 25),
            rounds=15,
        )
        yield format_title(name, X), {
            "`fit_transform`, ms": f"{one_core * 1e3:.0f} ({all_cores * 1e3:.0f})",
            "÷ scikit-learn's search": f"{one_core / brute:.2f} ({all_cores / brute:.2f})",
            "÷ FAISS's search": f"{one_core / flat:.2f} ({all_cores / flat:.2f})",
        }  # fmt: skip


def measure_paper_method(folder: Path) -> Lines:
    """Compare "paper" with the neighbour search alone, as pykdtree and FAISS do it."""
    from pykdtree.kdtree import KDTree

    codes = np.random.default_rng(0).integers(5, size=(choose_count(20_000), 10))
    tables = [
        *((name, load_rows(folder, name), ROUNDS) for name in ("shuttle", "ALOI")),
        ("Gaussian", generate_rows(choose_count(100_000), 10), 1),
        ("Gaussian", generate_rows(choose_count(20_000), 50), 1),
        ("one-hot", np.eye(5)[codes].reshape(len(codes), -1), 1),
    ]
    for name, X, rounds in tables:
        osd = partial(OSD, method="paper", n_neighbors=10)
        one_core, all_cores, tree, flat = time_calls(
            partial(osd().fit_transform, X),
            partial(osd(n_jobs=-1).fit_transform, X),
            lambda X=X: KDTree(X).query(X, k=11),
            prepare_faiss_search(X, X, 11),
            rounds=rounds,
        )
        yield format_title(name, X), {
            "`fit_transform`, ms": f"{one_core * 1e3:.0f} ({all_cores * 1e3:.0f})",
            "÷ pykdtree's search": f"{one_core / tree:.2f} ({all_cores / tree:.2f})",
            "÷ FAISS's search": f"{one_core / flat:.2f} ({all_cores / flat:.2f})",
        }  # fmt: skip


def measure_growth(folder: Path) -> Lines:
    """Compare the time for a whole table with that for a tenth of its rows or columns."""

    def compare_sizes(method: str, tenth: np.ndarray, X: np.ndarray, rounds: int = ROUNDS) -> dict:
        move = OSD(method=method).fit_transform
        small, large = time_calls(partial(move, tenth), partial(move, X), rounds=rounds)
        return {"All ÷ a tenth": f"{large / small:.1f}"}

    for method, name in (
        ("auto", "cover"),
        ("auto", "ALOI"),
        ("auto", "campaign"),
        ("paper", "http"),
    ):
        X = load_rows(folder, name)
        tenth = np.random.default_rng(0).permutation(X)[: len(X) // 10]
        yield f'"{method}", the rows of {name}', compare_sizes(method, tenth, X)
    X = generate_rows(choose_count(1_000_000), 10)
    yield (
        format_title('"auto", the rows of Gaussian', X),
        compare_sizes("auto", X[: len(X) // 10], X, 3),
    )
    X = generate_rows(200, choose_count(200_000))
    yield (
        format_title('"auto", the columns of Gaussian', X),
        compare_sizes("auto", X[:, : X.shape[1] // 10].copy(), X, 3),
    )


def time_in_new_process(setup: str, call: str, rounds: int, **env: str) -> dict[str, str]:
    """Return a cell with the median seconds of the code `call`, which runs after `setup`."""
    code = f"{setup}\nstart = time.perf_counter()\n{call}"
    runs = [
        evaluate_in_new_process(code, "time.perf_counter() - start", **env)
        for _ in range(choose_size(rounds, tiny=1))
    ]
    return {"Measured": f"{np.median(runs):.2f} s"}


def measure_start() -> Lines:
    """Time the import, and a process's first fit with and without compiled kernels on disk."""
    yield "`import osd_pyod` after `pyod.models.base`", time_in_new_process(
        "import pyod.models.base", "import osd_pyod", ROUNDS
    )  # fmt: skip
    setup = "import numpy as np, osd_pyod\nX = np.random.default_rng(0).normal(size=(2000, 10))"
    for method in "auto", "paper":
        call = f"osd_pyod.OSD(method={method!r}).fit_transform(X)"
        with tempfile.TemporaryDirectory() as cache:
            # The smoke test keeps the usual cache, because compiling would take most of its time.
            env = {} if IS_SMOKE_TEST else {"NUMBA_CACHE_DIR": cache}
            for state, rounds in ("no", 1), ("a warm", 5):
                yield f'First fit of a process, "{method}", {state} cache', time_in_new_process(
                    setup, call, rounds, **env
                )  # fmt: skip


def measure_single_rows(folder: Path) -> Lines:
    """Time `transform` on one row at a time."""
    for name in "cover", "ALOI", "campaign":
        X = load_rows(folder, name)
        n_new = choose_count(1000)
        osd = OSD().fit(X[n_new:])
        rows = X[:n_new, None]
        (seconds,) = time_calls(partial(call_on_batches, osd.transform, rows))
        yield f"Moving one new row, {name}", {"Measured": f"{seconds / n_new * 1e3:.3f} ms"}


def measure_drift_check(folder: Path) -> Lines:
    """Measure the share of the time of `predict` that the drift check takes."""
    X = load_rows(folder, "shuttle")
    clf = OSDWrapped(HBOS()).fit(X)
    check = get_motion(clf.osd_).drift_check
    calls = lambda rows: check.report([check.tally(rows)]), clf.predict
    for size in 100, choose_count(10_000):
        batches = X[: choose_count(40_000)].reshape(-1, size, X.shape[1])
        checking, scoring = time_calls(*(partial(call_on_batches, call, batches) for call in calls))
        yield f"The drift check in `predict` of {size:,} rows, HBOS on shuttle", {
            "Measured": f"{checking / scoring:.2%}"
        }  # fmt: skip


def measure_peak_memory() -> Lines:
    """Measure the memory that `fit_transform` needs beyond its input and its output."""
    # The baseline precedes the first fit, so loading the kernels counts too.
    setup = f"""
import resource, sys, numpy as np, osd_pyod
unit = 1 if sys.platform == "darwin" else 1024
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
X = np.random.default_rng(0).normal(size=({choose_size(10_000_000, tiny=1000)}, 10))
before = peak()
moved = osd_pyod.OSD(n_jobs=-1).fit_transform(X)"""
    extra = evaluate_in_new_process(setup, "peak() - before - moved.nbytes")
    yield (
        "Peak memory beyond input and output, 10 million by 10",
        {"Measured": f"{extra / 1e6:.0f} MB"},
    )


def measure_overheads(folder: Path) -> Lines:
    """Measure the fixed costs, which a fit on a large table would hide."""
    yield from measure_start()
    yield from measure_single_rows(folder)
    yield from measure_drift_check(folder)
    yield from measure_peak_memory()


def measure_encoding(folder: Path) -> Lines:
    """Measure the time and the memory of `encode=True` on raw tables."""

    def fit_usual(table: pd.DataFrame) -> None:
        IForest().fit(build_usual_preparation(table).fit_transform(table))

    def fit_encoded(table: pd.DataFrame) -> Lightness:
        return Lightness(encode=True).fit(table)

    def trace_peak_bytes(table: pd.DataFrame) -> int:
        tracemalloc.start()
        fit_encoded(table)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    table = generate_mixed_table(choose_count(300_000), 20)
    tenth = table[: len(table) // 10]
    calls = (
        (fit_usual, table),
        (fit_encoded, table),
        (fit_encoded, tenth),
        (TableEncoder().fit_transform, table),
    )
    plain, whole, part, alone = time_calls(*(partial(*call) for call in calls), rounds=3)
    memory_ratio = trace_peak_bytes(table) / trace_peak_bytes(tenth)
    figures = {
        "`Lightness(encode=True).fit`, 300,000 rows by 20": f"{whole:.1f} s",
        "Of that, the encoder": f"{alone:.1f} s",
        "The fit ÷ the usual preparation and plain IForest": f"{whole / plain:.2f}",
        "Its time ÷ that for a tenth of the rows": f"{whole / part:.1f}",
        "Its peak memory ÷ that for a tenth of the rows": f"{memory_ratio:.1f}",
    }
    table = generate_mixed_table(choose_size(5000, tiny=300), 30)
    clf = fit_encoded(table)
    oddest = table.iloc[np.argsort(-clf.decision_scores_)[:20]]
    fit, reasons = time_calls(partial(fit_encoded, table), partial(clf.reasons, oddest, 20))
    figures["`reasons` for 20 rows by 30 ÷ a fit on 5,000 such rows"] = f"{reasons / fit:.2f}"
    table = generate_mixed_table(choose_size(5000, tiny=300), 19)
    rows = [table.iloc[[i]] for i in range(choose_count(1000))]
    (seconds,) = time_calls(partial(call_on_batches, fit_encoded(table).decision_function, rows))
    figures["Scoring one row of 19 columns"] = f"{seconds / len(rows) * 1e3:.2f} ms"
    for name, figure in figures.items():
        yield name, {"Measured": figure}


def measure_learning(folder: Path) -> Lines:
    """Time `learn` with 50 labels, and the scoring of new rows after it."""
    models = {"`Lightness`": Lightness(), "With `encode`": Lightness(encode=True)}
    models |= {f"{kind.__name__}, wrapped": OSDWrapped(kind()) for kind in (IForest, LOF, HBOS)}
    rng = np.random.default_rng(0)
    shuffled = rng.permutation(load_rows(folder, "cover"))
    X, new = np.split(shuffled[:103_000], [choose_size(3000, tiny=300)])
    for name, model in models.items():
        oddest = np.argsort(-model.fit(X).decision_scores_)[:50]
        labels = rng.integers(2, size=50)

        def teach_copy(model: Any = model, rows: Any = X[oddest], labels: Any = labels) -> Any:
            return copy.copy(model).learn(rows, labels)

        fit, learn = time_calls(partial(IForest().fit, X), teach_copy)
        without_labels, with_labels = time_calls(
            partial(model.decision_function, new), partial(teach_copy().decision_function, new)
        )
        yield name, {
            "`learn`, ms": f"{learn * 1e3:.0f}",
            "÷ plain IForest's fit": f"{learn / fit:.2f}",
            "Scoring with the labels ÷ without": f"{with_labels / without_labels:.2f}",
        }  # fmt: skip


def measure_findings(folder: Path) -> Lines:
    """Compare `findings`, and in brackets `decision_function`, with the fit."""
    cases = [
        ("Raw", generate_mixed_table(choose_count(100_000), 20), True),
        ("Numbers", generate_rows(choose_count(100_000), 20), False),
        ("Numbers with `encode`", generate_rows(1000, choose_count(5000)), True),
        ("Numbers", generate_rows(1000, choose_count(5000)), False),
    ]
    for name, X, encode in cases:
        figures = {}
        for label, model in ("`Lightness`", Lightness()), ("IForest, wrapped", OSDWrapped()):
            calls = model.set_params(encode=encode).fit, model.findings, model.decision_function
            fit, found, scored = time_calls(*(partial(call, X) for call in calls), rounds=1)
            figures[label] = f"{found / fit:.2f} ({scored / fit:.2f})"
        yield format_title(name, X), figures


def measure_cluster(folder: Path) -> Lines:
    """Time each step on a Dask array that is larger than its two workers' memory."""
    import dask.array as da
    from distributed import LocalCluster

    def read_peak_megabytes() -> float:
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)

    n_rows, chunk_rows = choose_size((50_000_000, 250_000), tiny=(4000, 1000))
    X = da.random.default_rng(0).normal(size=(n_rows, 10), chunks=(chunk_rows, 10))
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as workers,
        workers.get_client() as client,
    ):
        osd = OSD()
        clf = OSDWrapped(HBOS())
        blended = OSDWrapped(HBOS(), blend=0.5)
        steps = {
            "Generating and summing the rows alone": lambda: X.sum().compute(),
            "`OSD().fit`": lambda: osd.fit(X),
            "`transform`, summed": lambda: osd.transform(X).sum().compute(),
            "`OSDWrapped(HBOS()).fit`": lambda: clf.fit(X),
            "`predict`, summed": lambda: clf.predict(X).sum().compute(),
            "`fit` with `blend=0.5`": lambda: blended.fit(X),
            "`predict` with it, summed": lambda: blended.predict(X).sum().compute(),
        }
        for name, step in steps.items():
            start = time.perf_counter()
            step()
            seconds = time.perf_counter() - start
            peak = max(client.run(read_peak_megabytes).values())
            yield name, {"Seconds": f"{seconds:.1f}", "A worker's peak so far, MB": f"{peak:.0f}"}


PARTS = {
    "wrapped": measure_wrapper,
    "neighbors": measure_neighbor_detectors,
    "auto": measure_auto_method,
    "reference": measure_reference_sizes,
    "paper": measure_paper_method,
    "growth": measure_growth,
    "overheads": measure_overheads,
    "encoding": measure_encoding,
    "learning": measure_learning,
    "finding": measure_findings,
    "cluster": measure_cluster,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--page", type=Path, help="write the tables into this Markdown page")
    args = parser.parse_args()
    for name in args.only:
        if len(args.only) == 1:
            publish_table(
                name, format_markdown(pd.DataFrame(dict(PARTS[name](args.folder))).T), args.page
            )
        else:
            # Each part gets a process of its own. Dask limits OpenMP to one thread, which would
            # slow the rivals, and a child inherits its parent's peak memory.
            subprocess.run([sys.executable, *sys.argv, "--only", name], check=True)


if __name__ == "__main__":
    main()
