"""Measure time and memory beside the rivals, side by side in one run.

The folder holds ADBench's cover, ALOI, campaign, mnist, Arrhythmia, shuttle and http as .npz files.
Run it on an idle machine. The memory and cluster parts need Linux or macOS, and about 3 GB.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _page import markdown, publish
from pyod.models.hbos import HBOS
from pyod.models.iforest import IForest
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import minmax_scale

from osd_pyod import OSD, OSDWrapped

ROUNDS = 7


def load(folder: Path, name: str) -> np.ndarray:
    return np.ascontiguousarray(minmax_scale(np.load(folder / f"{name}.npz")["X"].astype(float)))


def race(*calls: Callable[[], object], rounds: int = ROUNDS) -> np.ndarray:
    """Each call's median seconds. They take turns, after one round to warm up."""
    seconds = np.empty((rounds + 1, len(calls)))
    for turn, i in np.ndindex(seconds.shape):
        time.sleep(0.1)  # lets the last call's OpenMP and BLAS threads stop spinning
        start = time.perf_counter()
        calls[i]()
        seconds[turn, i] = time.perf_counter() - start
    return np.median(seconds[1:], axis=0)


def in_new_process(setup: str, measure: str, **env: str) -> float:
    code = f"import time\n{setup}\nprint({measure})"
    return float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | env))


def auto(folder: Path) -> Iterator[tuple[str, dict]]:
    import faiss

    def with_scikit_learn(X: np.ndarray, reference: np.ndarray) -> None:
        NearestNeighbors(n_neighbors=25, algorithm="brute", n_jobs=-1).fit(reference).kneighbors(X)

    def with_faiss(X: np.ndarray, reference: np.ndarray) -> None:
        index = faiss.IndexFlatL2(X.shape[1])
        index.add(reference)
        index.search(X, 25)

    for name in "cover", "ALOI", "campaign", "mnist", "Arrhythmia":
        X = load(folder, name)
        reference = np.random.default_rng(0).permutation(X)[:1024]
        all_cores, one_core, brute, flat, plain, wrapped_all, wrapped_one = race(
            partial(OSD(n_jobs=-1).fit_transform, X),
            partial(OSD().fit_transform, X),
            partial(with_scikit_learn, X, reference),
            partial(with_faiss, X.astype(np.float32), reference.astype(np.float32)),
            partial(IForest().fit, X),
            partial(OSDWrapped(IForest(), n_jobs=-1).fit, X),
            partial(OSDWrapped(IForest()).fit, X),
        )
        yield f"{name}, {len(X):,} by {X.shape[1]}", {
            "`fit_transform`, ms": f"{all_cores * 1e3:.0f} ({one_core * 1e3:.0f})",
            "÷ scikit-learn's search": f"{all_cores / brute:.2f} ({one_core / brute:.2f})",
            "÷ FAISS's search": f"{all_cores / flat:.2f} ({one_core / flat:.2f})",
            "Wrapped ÷ plain IForest": f"{wrapped_all / plain:.2f} ({wrapped_one / plain:.2f})",
        }  # fmt: skip


def paper(folder: Path) -> Iterator[tuple[str, dict]]:
    from pykdtree.kdtree import KDTree

    for name in "shuttle", "ALOI":
        X = load(folder, name)
        ours, tree = race(
            partial(OSD(method="paper", n_neighbors=10, n_jobs=-1).fit_transform, X),
            lambda X=X: KDTree(X).query(X, k=11),
        )
        yield f"{name}, {len(X):,} by {X.shape[1]}", {
            "`fit_transform`, ms": f"{ours * 1e3:.0f}",
            "÷ one pykdtree search": f"{ours / tree:.2f}",
        }  # fmt: skip


def growth(folder: Path) -> Iterator[tuple[str, dict]]:
    for method, name in (
        ("auto", "cover"),
        ("auto", "ALOI"),
        ("auto", "campaign"),
        ("paper", "http"),
    ):
        X = load(folder, name)
        tenth = np.random.default_rng(0).permutation(X)[: len(X) // 10]
        osd = OSD(method=method, n_jobs=-1)
        small, large = race(partial(osd.fit_transform, tenth), partial(osd.fit_transform, X))
        yield f'"{method}" on {name}', {"All rows ÷ a tenth of them": f"{large / small:.1f}"}


def overheads(folder: Path) -> Iterator[tuple[str, dict]]:
    def timed(setup: str, call: str, rounds: int, **env: str) -> dict:
        setup = f"{setup}\nstart = time.perf_counter()\n{call}"
        runs = [in_new_process(setup, "time.perf_counter() - start", **env) for _ in range(rounds)]
        return {"Measured": f"{np.median(runs):.2f} s"}

    yield "`import osd_pyod` after `pyod.models.base`", timed(
        "import pyod.models.base", "import osd_pyod", ROUNDS
    )  # fmt: skip
    setup = "import numpy as np, osd_pyod\nX = np.random.default_rng(0).normal(size=(2000, 10))"
    for method in "auto", "paper":
        call = f"osd_pyod.OSD(method={method!r}).fit_transform(X)"
        with tempfile.TemporaryDirectory() as cache:
            for state, rounds in ("no", 1), ("a warm", 5):
                yield f'First fit of a process, "{method}", {state} cache', timed(
                    setup, call, rounds, NUMBA_CACHE_DIR=cache
                )  # fmt: skip

    for name in "cover", "ALOI", "campaign":
        X = load(folder, name)
        osd, rows = OSD().fit(X[1000:]), X[:1000, None]
        (seconds,) = race(lambda osd=osd, rows=rows: [osd.transform(row) for row in rows])
        yield f"Moving one new row, {name}", {"Measured": f"{seconds:.3f} ms"}

    # The baseline precedes the first fit, so loading the kernels counts too.
    setup = """
import resource, sys, numpy as np, osd_pyod
unit = 1 if sys.platform == "darwin" else 1024
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
X = np.random.default_rng(0).normal(size=(10_000_000, 10))
before = peak()
moved = osd_pyod.OSD(n_jobs=-1).fit_transform(X)"""
    extra = in_new_process(setup, "peak() - before - moved.nbytes")
    yield (
        "Peak memory beyond input and output, 10 million by 10",
        {"Measured": f"{extra / 1e6:.0f} MB"},
    )


def cluster(folder: Path) -> Iterator[tuple[str, dict]]:
    import dask.array as da
    from distributed import LocalCluster

    def peak_megabytes() -> float:
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)

    X = da.random.default_rng(0).normal(size=(50_000_000, 10), chunks=(250_000, 10))
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as workers,
        workers.get_client() as client,
    ):
        osd, clf = OSD(), OSDWrapped(HBOS())
        steps = {
            "Generating and summing the rows alone": lambda: X.sum().compute(),
            "`OSD().fit`": lambda: osd.fit(X),
            "`transform`, summed": lambda: osd.transform(X).sum().compute(),
            "`OSDWrapped(HBOS()).fit`": lambda: clf.fit(X),
            "`predict`, summed": lambda: clf.predict(X).sum().compute(),
        }
        for title, step in steps.items():
            start = time.perf_counter()
            step()
            yield title, {
                "Seconds": f"{time.perf_counter() - start:.1f}",
                "A worker's peak so far, MB": f"{max(client.run(peak_megabytes).values()):.0f}",
            }  # fmt: skip


PARTS = {part.__name__: part for part in (auto, paper, growth, overheads, cluster)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--page", type=Path, help="write the tables into this Markdown page")
    args = parser.parse_args()
    for name in args.only:
        if len(args.only) == 1:
            publish(name, markdown(pd.DataFrame(dict(PARTS[name](args.folder))).T), args.page)
        else:
            # A process each: Dask limits OpenMP to one thread, which would slow the rivals, and
            # a child inherits its parent's peak memory.
            subprocess.run([sys.executable, *sys.argv, "--only", name], check=True)


if __name__ == "__main__":
    main()
