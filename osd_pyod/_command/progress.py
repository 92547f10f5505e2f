"""A line on the terminal that says what a long run is doing."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from .messages import flatten_text

_SECONDS_BETWEEN_REPORTS = 0.5
_COMPILING = "compiling (slow on the first run)"


class _Compilations(event.Listener):
    """It counts the compilations under way. A kernel that comes from the cache needs none."""

    count = 0

    def on_start(self, _: event.Event) -> None:
        self.count += 1

    def on_end(self, _: event.Event) -> None:
        self.count -= 1


@contextmanager
def show_progress(step: str) -> Iterator[None]:
    """Show the `step` and its seconds if standard error is a terminal, and erase them after it."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    compilations = _Compilations()
    done = threading.Event()
    reporter = threading.Thread(
        target=_keep_reporting, args=(step, compilations, done), daemon=True
    )
    reporter.start()
    try:
        with event.install_listener("numba:compile", compilations):
            yield
    finally:
        done.set()
        reporter.join()


def _keep_reporting(step: str, compilations: _Compilations, done: threading.Event) -> None:
    """Write the line anew every so often until the step is `done`, and then erase it."""
    start = time.monotonic()
    width = 0
    while not done.wait(_SECONDS_BETWEEN_REPORTS):
        note = f", {_COMPILING}" if compilations.count else ""
        line = flatten_text(f"{step}: {time.monotonic() - start:.0f} s{note}")
        # A line that wraps could not be written over.
        line = line[: shutil.get_terminal_size().columns - 1]
        width = max(width, len(line))
        print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
    if width:
        print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)
