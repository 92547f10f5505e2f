"""Dask arrays and frames: fit without loading them whole, and score them lazily.

Dask is imported only once such an input has been seen.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime import Floats, Ints, read_only
from .bounds import bounds_of
from .table import Sample, Table, Watcher
from .values import as_matrix, check_shape, column_labels

SAMPLE_SIZE = 100_000


def is_dask(X: object) -> bool:
    return type(X).__module__.partition(".")[0] in ("dask", "dask_expr")


class DaskTable(Table):
    """A `Table` that reads its chunks once for their sizes and bounds, and again for any rows."""

    def __init__(self, X: Any) -> None:
        self.labels = column_labels(X)
        self._X, self._chunks = X, _chunks(X)
        self.n_columns = X.shape[1]

    @property
    def n_rows(self) -> int:
        return sum(self._survey[0])

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self._survey[1:]

    def take(self, rows: Ints) -> Floats:
        (taken,) = _gather(_parts(self._chunks, self._survey[0], rows, as_matrix))
        return taken

    def whole(self) -> Floats:
        raise ValueError(
            "The paper's method cannot be fitted on Dask input: it searches and keeps every row "
            "in one memory. Use method='auto', or fit on X.compute() or on a sample."
        )

    def sample(self, y: Any, draw: Callable[[int, int], Ints]) -> Sample:
        import dask

        indices = np.sort(draw(self.n_rows, SAMPLE_SIZE))
        if y is None:
            return Sample(read_only(self.take(indices)), None, indices)
        # A shuffle orders its rows anew in each pass. So rows and labels are read in one pass,
        # and from graphs that are not optimised apart, which would give each its own shuffle.
        # The optimiser also fuses partitions, so these graphs have sizes of their own.
        row_chunks = _chunks(self._X, optimize=False)
        y_chunks = _delayed(y, optimize=False) if is_dask(y) else [dask.delayed(np.asarray(y))]
        row_sizes, y_sizes = dask.compute(
            *(
                [dask.delayed(_length)(chunk) for chunk in chunks]
                for chunks in (row_chunks, y_chunks)
            )
        )
        if sum(y_sizes) != self.n_rows:
            raise ValueError(
                f"y has {sum(y_sizes)} labels and X has {self.n_rows} rows. Pass one per row."
            )
        rows, y = _gather(
            _parts(row_chunks, row_sizes, indices, as_matrix),
            _parts(y_chunks, y_sizes, indices, np.asarray),
        )
        return Sample(read_only(rows), y, indices)

    def map(
        self, job: Callable[[Floats], Any], rehearse: Callable[[], Any], watch: Watcher | None
    ) -> Any:
        import dask
        import dask.array as da

        example = rehearse()
        known = isinstance(self._X, da.Array)
        sizes = self._X.chunks[0] if known else [np.nan] * len(self._chunks)
        shared = dask.delayed(job, traverse=False)  # one copy per worker, not per chunk
        watcher = watch and dask.delayed(watch, traverse=False)
        calls = [
            dask.delayed(_call)(shared, watcher, chunk, i) for i, chunk in enumerate(self._chunks)
        ]
        results = [call[0] for call in calls]
        if watch:  # Dask does not compute an array's empty chunks
            last = max((i for i, size in enumerate(sizes) if size), default=0)
            tallies = [call[1] for call in calls]
            results[last] = dask.delayed(_reported)(results[last], watcher, tallies)

        def join(like: Any, position: int | None) -> Any:
            if not isinstance(like, np.ndarray):  # a statistic of the model, not of the rows
                return like
            parts = [dask.delayed(_pick)(result, position, like[:0]) for result in results]
            return da.concatenate(
                [
                    da.from_delayed(part, (size, *like.shape[1:]), meta=like[:0])
                    for part, size in zip(parts, sizes, strict=True)
                ]
            )

        if isinstance(example, tuple):
            return tuple(join(like, position) for position, like in enumerate(example))
        return join(example, None)

    def require_memory(self, refusal: Exception) -> None:
        raise refusal

    @cached_property
    def _survey(self) -> tuple[tuple[int, ...], Floats, Floats]:
        """The chunks' sizes, and the columns' minima and maxima."""
        import dask

        summaries = [dask.delayed(_summarise)(chunk, i) for i, chunk in enumerate(self._chunks)]
        sizes, lows, highs = zip(*dask.compute(*summaries), strict=True)
        check_shape((sum(sizes), len(lows[0])))
        return sizes, np.min(lows, axis=0), np.max(highs, axis=0)


def _chunks(X: Any, optimize: bool = True) -> list[Any]:
    """Delayed runs of whole rows."""
    check_shape(tuple(n if isinstance(n, int) else np.nan for n in X.shape))
    if hasattr(type(X), "rechunk") and X.numblocks[1] > 1:
        X = X.rechunk({1: -1})
    return _delayed(X, optimize)


def _length(chunk: Any) -> int:
    return chunk.shape[0]  # a sparse chunk has no `len`


def _delayed(collection: Any, optimize: bool) -> list[Any]:
    chunks = collection.to_delayed(optimize_graph=optimize)
    return list(chunks.ravel() if isinstance(chunks, np.ndarray) else chunks)


def _parts(chunks: list[Any], sizes: tuple[int, ...], rows: Ints, convert: Any) -> list[Any]:
    """Each chunk's share of the `rows`, delayed."""
    import dask

    ends = np.cumsum(sizes)
    groups = np.split(rows, np.searchsorted(rows, ends[:-1]))
    return [
        dask.delayed(convert)(chunk)[group - (end - size)]
        for chunk, size, end, group in zip(chunks, sizes, ends, groups, strict=True)
        if len(group)
    ]


def _gather(*selections: list[Any]) -> list[np.ndarray]:
    """Compute the selections' parts in one pass, and join each."""
    import dask

    return [np.concatenate(parts) for parts in dask.compute(*selections)]


@contextmanager
def _naming_chunk(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In chunk {number}, counting rows from its start: {error}") from error


def _summarise(chunk: Any, number: int) -> tuple[int, Floats, Floats]:
    with _naming_chunk(number):
        rows = as_matrix(chunk, allow_empty=True)
    return len(rows), *bounds_of(rows)


def _call(job: Callable[[Floats], Any], watch: Watcher | None, chunk: Any, number: int) -> Any:
    """The job's result, and the watcher's tally."""
    if not chunk.shape[0]:
        return None, None
    with _naming_chunk(number):
        rows = as_matrix(chunk)
        return job(rows), watch and watch.tally(rows)


def _reported(result: Any, watch: Watcher, tallies: list[Ints | None]) -> Any:
    if counted := [tally for tally in tallies if tally is not None]:
        watch.report(np.sum(counted, axis=0))
    return result


def _pick(result: Any, position: int | None, empty: np.ndarray) -> np.ndarray:
    if result is None:
        return empty
    return result if position is None else result[position]
