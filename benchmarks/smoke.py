"""Run every benchmark once on tiny generated inputs, to find errors. The figures mean nothing.

It runs each experiment of accuracy.py, each part of speed.py, and command.py, or those that you
name. It exits with 1 if one of them fails, or prints no table or an empty one.

It needs the extra `bench`, and for "accuracy paper" also the packages that paper.md names.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _raw_tables import generate_mixed_table
from _sizes import SMOKE_VARIABLE
from accuracy import EXPERIMENTS
from joblib import Parallel, delayed
from pyod.models.ecod import ECOD
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import minmax_scale
from speed import ALL_SETS, PARTS

# The experiments skip smaller inputs.
N_SET_ROWS = 400
N_TABLE_ROWS = 1600
# A set's name decides whether it is in the development half or in the confirmation half.
SET_NAMES = "first", "third"
MAX_SECONDS = 600  # for one benchmark, so that one that hangs fails


def generate_set(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return rows X of shape (N_SET_ROWS, 5), and labels y in which every fifth row is 1."""
    y = (np.arange(N_SET_ROWS) % 5 == 0).astype(int)
    spreads = np.where(y == 1, 3, 1)
    return np.random.default_rng(seed).normal(size=(N_SET_ROWS, 5)) * spreads[:, None], y


def write_inputs(folder: Path) -> None:
    """Write every kind of file that a benchmark reads. Each picks its own by suffix or name."""
    (folder / "accuracy").mkdir()
    generate_mixed_table(N_TABLE_ROWS, 6).to_csv(folder / "accuracy" / "table.csv", index=False)
    published = []
    for seed, name in enumerate(SET_NAMES):
        X, y = generate_set(seed)
        np.savez(folder / "accuracy" / name, X=X, y=y, train=X[y == 0], test=X, test_labels=y)
        # "paper" compares the baselines only on sets whose published AUC for ECOD is its own.
        auc = roc_auc_score(y, ECOD().fit(minmax_scale(X)).decision_scores_)
        figures = dict.fromkeys(["auc", "auc_osd", "binary_ap", "binary_ap_osd"], auc)
        published.append({"dataset": name, "detector": "ECOD"} | figures)
    pd.DataFrame(published).to_csv(folder / "published.csv", index=False)

    (folder / "speed").mkdir()
    for name in ALL_SETS:
        np.savez(folder / "speed" / name, X=generate_set(0)[0])


def list_commands(folder: Path) -> dict[str, list[str | Path]]:
    """Return each benchmark's script and arguments, for the inputs in `folder`."""
    commands = {}
    for name in EXPERIMENTS:
        commands[f"accuracy {name}"] = [
            *("accuracy.py", name, folder / "accuracy", "--jobs", "1"),
            *("--results", folder / "results" / name, "--published", folder / "published.csv"),
        ]
    for name in PARTS:
        commands[f"speed {name}"] = ["speed.py", folder / "speed", "--only", name]
    commands["command"] = ["command.py", folder / "accuracy" / "table.csv", "--rounds", "1"]
    return commands


def has_filled_tables(output: str) -> bool:
    """Return whether the output has a table, and each of its tables has a figure."""
    # `publish_table` prints a heading above each table.
    tables = re.split(r"^## .*$", output, flags=re.MULTILINE)[1:]
    # A figure is a digit below the line of dashes, and to the right of the row's name.
    bodies = [table.partition("| --- |\n")[2] for table in tables]
    return bool(bodies) and all(re.search(r"^\|[^|]*\|.*\d", body, re.MULTILINE) for body in bodies)


def run_benchmark(name: str, command: list[str | Path]) -> bool:
    """Run a benchmark in a process of its own, print how it went, and return whether it passed."""
    script, *arguments = command
    start = time.perf_counter()
    process = subprocess.run(
        [sys.executable, Path(__file__).with_name(script), *arguments],
        # The benchmarks run side by side, so more threads would only wait for each other.
        env=os.environ | {SMOKE_VARIABLE: "1", "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=MAX_SECONDS,
    )
    if process.returncode != 0:
        problem = f"it exited with {process.returncode}"
    elif not has_filled_tables(process.stdout):
        problem = "it printed no table, or one without figures"
    else:
        print(f"ok      {name} ({time.perf_counter() - start:.0f} s)", flush=True)
        return True
    print(f"FAILED  {name}: {problem}\n{process.stdout}{process.stderr}", flush=True)
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help='such as "accuracy muting" or "speed auto"')
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        commands = list_commands(Path(folder))
        names = args.names or list(commands)
        if unknown := [name for name in names if name not in commands]:
            parser.error(f"found no benchmark {unknown[0]!r}: choose from {', '.join(commands)}")
        write_inputs(Path(folder))
        runs = [delayed(run_benchmark)(name, commands[name]) for name in names]
        passed = Parallel(n_jobs=-1, prefer="threads")(runs)
    if failed := [name for name, has_passed in zip(names, passed, strict=True) if not has_passed]:
        sys.exit(f"These benchmarks failed: {', '.join(failed)}")
    print(f"All {len(names)} benchmarks ran.")


if __name__ == "__main__":
    main()
