"""Run a task on slices of rows, on threads, with a progress line and a prompt answer to Ctrl-C."""

import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from joblib import cpu_count, effective_n_jobs

from .kernels import Floats

_Result = TypeVar("_Result")

_SECONDS_BETWEEN_REPORTS = 0.5
# A step is cut into at most this many slices, because a smaller slice is not worth a thread.
_MAX_SLICES_PER_STEP = 8


@dataclass(frozen=True)
class Workers:
    """A runner of tasks that follows a model's `n_jobs` and `verbose`."""

    n_jobs: int | None = None
    verbose: bool = False

    @property
    def n_threads(self) -> int:
        # joblib only supplies the default. It counts processes, so for any n_jobs it would answer 1
        # inside a pool's worker, which cannot start processes but can start threads.
        n_jobs = effective_n_jobs(None) if self.n_jobs is None else self.n_jobs
        return int(n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs))

    def run(self, task: Callable[[slice], None], n_rows: int, step: int, label: str) -> None:
        """Call `task` on consecutive slices of at most `step` rows. `label` names the progress.

        Python cannot interrupt a running kernel, so `step` should keep each call to a
        fraction of a second.
        """
        min_size = _divide_rounding_up(step, _MAX_SLICES_PER_STEP)
        n_threads = self.n_threads if n_rows > min_size else 1
        slices = _split_rows(n_rows, n_threads, min_size, max_size=step)
        if len(slices) <= 1 or n_threads == 1:
            self._wait_and_report(slices, map(task, slices), label)
            return
        # Each call has its own pool. No thread outlives it, so the process stays safe to fork.
        pool = ThreadPoolExecutor(n_threads)
        try:
            self._wait_and_report(slices, pool.map(task, slices), label)
        finally:
            pool.shutdown(cancel_futures=True)

    def map(
        self, task: Callable[[Floats], _Result], rows: Floats, step: int, label: str
    ) -> list[_Result]:
        """Return the results of `task` on consecutive slices of the `rows`, cut as in `run`."""
        results: dict[int, _Result] = {}

        def store_result(part: slice) -> None:
            results[part.start] = task(rows[part])

        self.run(store_result, len(rows), step, label)
        return [results[start] for start in sorted(results)]

    def _wait_and_report(self, slices: list[slice], results: Iterable[None], label: str) -> None:
        """Wait for each slice's result in turn, and print the progress if `verbose`."""
        start = last_report = time.monotonic()
        for part, _ in zip(slices, results, strict=True):
            now = time.monotonic()
            is_last = part is slices[-1]
            if self.verbose and (is_last or now - last_report > _SECONDS_BETWEEN_REPORTS):
                last_report = now
                line = f"\r[OSD] {label}: {part.stop:,}/{slices[-1].stop:,} in {now - start:.1f} s"
                print(line, end="\n" if is_last else "", file=sys.stderr, flush=True)


def _split_rows(n_rows: int, n_threads: int, min_size: int, max_size: int) -> list[slice]:
    """Return consecutive slices of the rows, sized so that the threads get equal work."""
    # In one round, each thread works on one slice.
    n_rounds = max(1, _divide_rounding_up(n_rows, max_size * n_threads))
    even_size = _divide_rounding_up(n_rows, n_rounds * n_threads)
    size = min(max_size, max(min_size, even_size))
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def _divide_rounding_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)
