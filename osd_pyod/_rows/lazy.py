"""Dask arrays and frames: fit without loading them whole, and score them lazily.

Dask is imported only once such an input has been seen.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime import Floats, Ints, read_only
from .numeric_table import Sample, Table, TallyReporter, find_bounds
from .values import as_matrix, check_shape, column_labels, densify

SAMPLE_SIZE = 100_000


def is_dask(X: object) -> bool:
    return type(X).__module__.partition(".")[0] in ("dask", "dask_expr")


class DaskTable(Table):
    """A `Table` that reads its chunks once for their sizes and bounds, and again for any rows."""

    def __init__(self, X: Any, convert: Callable[[Any], Floats] = as_matrix) -> None:
        self.labels = column_labels(X)
        self._X, self._chunks, self._convert = X, _chunks(X), convert
        self.n_columns = X.shape[1]

    @property
    def n_rows(self) -> int:
        return sum(self._survey[0])

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self._survey[1:]

    def take(self, rows: Ints) -> Floats:
        (taken,) = _gather(_parts(self._chunks, self._survey[0], rows))
        return as_matrix(taken)

    def whole(self, refusal: Exception) -> Floats:
        raise refusal

    def sample(self, y: Any, draw: Callable[[int, int], Ints]) -> Sample:
        if y is None:
            indices = np.sort(draw(self.n_rows, SAMPLE_SIZE))
            return Sample(read_only(self.take(indices)), None, indices)
        rows, y, drawn = raw_sample(self._X, y, draw)
        return Sample(as_matrix(rows), y, drawn)

    def map(
        self,
        job: Callable[[Floats], Any],
        make_example: Callable[[], Any],
        report: TallyReporter | None,
    ) -> Any:
        import dask
        import dask.array as da

        example = make_example()
        known = isinstance(self._X, da.Array)
        sizes = self._X.chunks[0] if known else [np.nan] * len(self._chunks)
        # Sharing the job sends one copy to each worker, rather than one with each chunk.
        shared = dask.delayed(job, traverse=False)
        convert = dask.delayed(self._convert, traverse=False)
        calls = [
            dask.delayed(_call)(convert, shared, chunk, i) for i, chunk in enumerate(self._chunks)
        ]
        results = [call[0] for call in calls]
        if report:
            # Dask does not compute empty chunks, so the last chunk that has rows makes the report.
            last = max((i for i, size in enumerate(sizes) if size), default=0)
            tallies = [call[1] for call in calls]
            shared_report = dask.delayed(report, traverse=False)
            results[last] = dask.delayed(_reported)(results[last], shared_report, tallies)

        def join(like: Any, position: int | None) -> Any:
            # A result that is not an array describes the model, so it is the same for all chunks.
            if not isinstance(like, np.ndarray):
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

    @cached_property
    def _survey(self) -> tuple[tuple[int, ...], Floats, Floats]:
        """The chunks' sizes, and the columns' minima and maxima."""
        import dask

        summaries = [dask.delayed(_summarise)(chunk, i) for i, chunk in enumerate(self._chunks)]
        sizes, lows, highs = zip(*dask.compute(*summaries), strict=True)
        check_shape((sum(sizes), len(lows[0])))
        return sizes, np.min(lows, axis=0), np.max(highs, axis=0)


def raw_sample(X: Any, y: Any, draw: Callable[[int, int], Ints]) -> Sample:
    """As many rows as belong in memory, in their order and in their chunks' own type."""
    import dask

    # A shuffle orders its rows anew in each pass. So rows and labels are read in one pass,
    # and from graphs that are not optimised apart, which would give each its own shuffle.
    # The optimiser also fuses partitions, so these graphs have sizes of their own.
    chunks = [_chunks(X, optimize=False)]
    if y is not None:
        labels = _delayed(y, optimize=False) if is_dask(y) else [dask.delayed(y, traverse=False)]
        chunks.append([dask.delayed(np.asarray)(chunk) for chunk in labels])
    sizes = dask.compute(*([dask.delayed(_length)(chunk) for chunk in some] for some in chunks))
    n_rows, n_labels = sum(sizes[0]), sum(sizes[-1])
    check_shape((n_rows, X.shape[1]))
    if n_labels != n_rows:
        raise ValueError(f"y has {n_labels} labels and X has {n_rows} rows. Pass one per row.")
    indices = np.sort(draw(n_rows, SAMPLE_SIZE))
    rows, *y = _gather(*(_parts(*some, indices) for some in zip(chunks, sizes, strict=True)))
    return Sample(rows, y[0] if y else None, indices)


def count_rows(X: Any) -> int:
    """Of Dask input, whatever its cells hold."""
    import dask

    return sum(dask.compute(*map(dask.delayed(_length), _chunks(X))))


def _chunks(X: Any, optimize: bool = True) -> list[Any]:
    """Delayed runs of whole rows."""
    check_shape(tuple(n if isinstance(n, int) else np.nan for n in X.shape))
    if hasattr(type(X), "rechunk") and X.numblocks[1] > 1:
        X = X.rechunk({1: -1})
    return _delayed(X, optimize)


def _length(chunk: Any) -> int:
    # A sparse chunk has no `len`.
    return chunk.shape[0]


def _delayed(collection: Any, optimize: bool) -> list[Any]:
    chunks = collection.to_delayed(optimize_graph=optimize)
    return list(chunks.ravel() if isinstance(chunks, np.ndarray) else chunks)


def _parts(chunks: list[Any], sizes: tuple[int, ...], rows: Ints) -> list[Any]:
    """Each chunk's share of the `rows`, delayed."""
    import dask

    ends = np.cumsum(sizes)
    groups = np.split(rows, np.searchsorted(rows, ends[:-1]))
    return [
        dask.delayed(_rows_of)(chunk, group - (end - size))
        for chunk, size, end, group in zip(chunks, sizes, ends, groups, strict=True)
        if len(group)
    ]


def _rows_of(chunk: Any, rows: Ints) -> Any:
    if sparse.issparse(chunk):
        return densify(chunk.tocsr()[rows])
    return chunk.iloc[rows] if hasattr(type(chunk), "iloc") else chunk[rows]


def _gather(*selections: list[Any]) -> list[Any]:
    """Compute the selections' parts in one pass, and join each."""
    import dask

    return [_joined(parts) for parts in dask.compute(*selections)]


def _joined(parts: list[Any]) -> Any:
    if isinstance(parts[0], np.ndarray):
        return (np.ma.concatenate if np.ma.isMaskedArray(parts[0]) else np.concatenate)(parts)
    from dask.dataframe.dispatch import concat

    return concat(parts)


@contextmanager
def _naming_chunk(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In chunk {number}, counting rows from its start: {error}") from error


def _summarise(chunk: Any, number: int) -> tuple[int, Floats, Floats]:
    with _naming_chunk(number):
        rows = as_matrix(chunk, allow_empty=True)
    return len(rows), *find_bounds(rows)


def _call(
    convert: Callable[[Any], Floats], job: Callable[[Floats], Any], chunk: Any, number: int
) -> Any:
    """The job's result, and its tally."""
    if not chunk.shape[0]:
        return None, None
    with _naming_chunk(number):
        return job(convert(chunk))


def _reported(result: Any, report: TallyReporter, tallies: list[Any]) -> Any:
    if counted := [tally for tally in tallies if tally is not None]:
        report(counted)
    return result


def _pick(result: Any, position: int | None, empty: np.ndarray) -> np.ndarray:
    if result is None:
        return empty
    return result if position is None else result[position]
