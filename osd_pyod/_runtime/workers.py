"""Run work on slices of rows, on threads, with progress and prompt interruption."""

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
    """The `n_jobs` and `verbose` settings, put to work."""

    n_jobs: int | None = None
    verbose: bool = False

    @property
    def n_threads(self) -> int:
        # effective_n_jobs is not enough: it counts processes, which a pool's worker cannot start.
        n_jobs = effective_n_jobs(None) if self.n_jobs is None else self.n_jobs
        return int(n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs))

    def run(self, task: Callable[[slice], None], n_rows: int, step: int, label: str) -> None:
        """Call `task` on consecutive slices of at most `step` rows.

        Python cannot interrupt a running kernel, so `step` should keep each call to a
        fraction of a second.
        """
        fewest = -(-step // _MAX_SLICES_PER_STEP)
        n_threads = self.n_threads if n_rows > fewest else 1
        # In one round, each thread works on one slice.
        n_rounds = max(1, -(-n_rows // (step * n_threads)))
        step = min(step, max(fewest, -(-n_rows // (n_rounds * n_threads))))
        parts = [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]
        if len(parts) <= 1 or n_threads == 1:
            self._wait(parts, map(task, parts), label)
            return
        # Each call has its own pool. No thread outlives it, so the process stays safe to fork.
        pool = ThreadPoolExecutor(n_threads)
        try:
            self._wait(parts, pool.map(task, parts), label)
        finally:
            pool.shutdown(cancel_futures=True)

    def map(
        self, task: Callable[[Floats], _Result], rows: Floats, step: int, label: str
    ) -> list[_Result]:
        """The results of `task` on consecutive slices of the `rows`, as `run` would cut them."""
        results: dict[int, _Result] = {}
        self.run(
            lambda part: results.update({part.start: task(rows[part])}), len(rows), step, label
        )
        return [results[start] for start in sorted(results)]

    def _wait(self, parts: list[slice], results: Iterable[None], label: str) -> None:
        start = reported = time.monotonic()
        for part, _ in zip(parts, results, strict=True):
            now, last = time.monotonic(), part is parts[-1]
            if self.verbose and (last or now - reported > _SECONDS_BETWEEN_REPORTS):
                reported = now
                line = f"\r[OSD] {label}: {part.stop:,}/{parts[-1].stop:,} in {now - start:.1f} s"
                print(line, end="\n" if last else "", file=sys.stderr, flush=True)
