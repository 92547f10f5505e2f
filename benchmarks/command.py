"""Measure the command beside a script with pandas, the usual preparation and IForest.

Each runs in a process of its own, from its imports to its result. Run it on an idle machine, with
Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from _page import format_markdown, publish_table

SCRIPT = """
import sys
import pandas as pd
from _raw_tables import build_usual_preparation
from pyod.models.iforest import IForest

table = pd.read_csv(sys.argv[1])
print(IForest().fit(build_usual_preparation(table).fit_transform(table)).labels_.sum())
"""
BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


def measure_process(arguments: list[str]) -> tuple[float, float]:
    """Return the processor seconds of all threads of a Python process, and its peak megabytes."""
    process = subprocess.Popen(
        [sys.executable, *arguments], cwd=Path(__file__).parent, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    # The command exits with 1 if it finds something.
    if process.returncode not in ((0, 1) if "osd_pyod" in arguments else (0,)):
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * BYTES_PER_UNIT / 1e6


def compare_on_file(path: Path, n_rounds: int) -> dict[str, str]:
    """Return the medians of some rounds, in which the two take turns. One more round warms up."""
    runs = [["-m", "osd_pyod", str(path.resolve())], ["-c", SCRIPT, str(path.resolve())]]
    rounds = [[measure_process(run) for run in runs] for _ in range(n_rounds + 1)]
    (seconds, megabytes), (script_seconds, script_megabytes) = np.median(rounds[1:], axis=0)
    return {
        "The command": f"{seconds:.1f} s, {megabytes:,.0f} MB",
        "The script": f"{script_seconds:.1f} s, {script_megabytes:,.0f} MB",
        "Time ÷ the script's": f"{seconds / script_seconds:.2f}",
        "Memory ÷ the script's": f"{megabytes / script_megabytes:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="CSV files")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--page", type=Path, help="write the table into this Markdown page")
    args = parser.parse_args()
    figures = {path.name: compare_on_file(path, args.rounds) for path in args.files}
    publish_table("command", format_markdown(pd.DataFrame(figures).T), args.page)


if __name__ == "__main__":
    main()
