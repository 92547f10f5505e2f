"""Dask arrays and frames: fit without loading them whole, and score them lazily.

Dask is imported only once such an input has been seen.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._runtime import Floats, Ints, read_only
from .numeric_table import Sample, Table, TallyReporter, find_bounds
from .values import as_matrix, check_shape, densify, get_column_labels

# At most this many lazy rows are loaded into memory for a detector or an encoder to be fitted on.
SAMPLE_SIZE = 100_000


class _Summary(NamedTuple):
    """The number of rows in each chunk, and each column's minimum and maximum."""

    sizes: tuple[int, ...]
    low: Floats
    high: Floats


def is_dask(X: object) -> bool:
    return type(X).__module__.partition(".")[0] in ("dask", "dask_expr")


class DaskTable(Table):
    """A `Table` of Dask input, which it reads once for sizes and bounds, and again for any rows.

    `convert` turns a chunk into the matrix that the job of `map` gets.
    """

    def __init__(self, X: Any, convert: Callable[[Any], Floats] = as_matrix) -> None:
        self.labels = get_column_labels(X)
        self._X = X
        self._chunks = _split_into_chunks(X)
        self._convert = convert
        self.n_columns = X.shape[1]

    @property
    def n_rows(self) -> int:
        return sum(self._summary.sizes)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self._summary.low, self._summary.high

    def take(self, rows: Ints) -> Floats:
        (taken,) = _compute_selections(_select_rows(self._chunks, self._summary.sizes, rows))
        return as_matrix(taken)

    def get_all_rows(self, refusal: Exception) -> Floats:
        raise refusal

    def sample(self, y: Any, draw: Callable[[int, int], Ints]) -> Sample:
        if y is None:
            indices = np.sort(draw(self.n_rows, SAMPLE_SIZE))
            return Sample(read_only(self.take(indices)), None, indices)
        rows, y, drawn = sample_raw_rows(self._X, y, draw)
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
        # Only an array knows the sizes of its chunks before they are computed.
        sizes = self._X.chunks[0] if isinstance(self._X, da.Array) else [np.nan] * len(self._chunks)
        # Sharing the job sends one copy to each worker, rather than one with each chunk.
        shared_job = dask.delayed(job, traverse=False)
        convert = dask.delayed(self._convert, traverse=False)
        calls = [
            dask.delayed(_run_job)(convert, shared_job, chunk, i)
            for i, chunk in enumerate(self._chunks)
        ]
        results = [call[0] for call in calls]
        if report:
            # Dask does not compute empty chunks, so the last chunk that has rows makes the report.
            last = max((i for i, size in enumerate(sizes) if size), default=0)
            tallies = [call[1] for call in calls]
            shared_report = dask.delayed(report, traverse=False)
            results[last] = dask.delayed(_report_tallies)(results[last], shared_report, tallies)
        if isinstance(example, tuple):
            return tuple(
                _join_outputs(results, sizes, output, position)
                for position, output in enumerate(example)
            )
        return _join_outputs(results, sizes, example, None)

    @cached_property
    def _summary(self) -> _Summary:
        import dask

        summaries = [
            dask.delayed(_summarise_chunk)(chunk, i) for i, chunk in enumerate(self._chunks)
        ]
        sizes, lows, highs = zip(*dask.compute(*summaries), strict=True)
        check_shape((sum(sizes), len(lows[0])))
        return _Summary(sizes, np.min(lows, axis=0), np.max(highs, axis=0))


def sample_raw_rows(X: Any, y: Any, draw: Callable[[int, int], Ints]) -> Sample:
    """Return up to `SAMPLE_SIZE` rows of Dask input, in their order and not converted to numbers.

    ``draw(n_rows, size)`` returns the positions of the rows to take.
    """
    import dask

    # A Dask shuffle orders its rows anew each time that it is computed, so X and y are computed
    # together. Their graphs are not optimised, as that would give each its own shuffle. The chunks
    # are counted here, because an optimised graph may have fused some of them.
    chunks = [_split_into_chunks(X, optimize=False)]
    if y is not None:
        labels = (
            _to_delayed_chunks(y, optimize=False)
            if is_dask(y)
            else [dask.delayed(y, traverse=False)]
        )
        chunks.append([dask.delayed(np.asarray)(chunk) for chunk in labels])
    sizes = dask.compute(
        *([dask.delayed(_count_chunk_rows)(chunk) for chunk in some] for some in chunks)
    )
    n_rows = sum(sizes[0])
    n_labels = sum(sizes[-1])  # Without a y, these are the sizes of X again.
    check_shape((n_rows, X.shape[1]))
    if n_labels != n_rows:
        raise ValueError(f"y has {n_labels} labels and X has {n_rows} rows. Pass one per row.")
    indices = np.sort(draw(n_rows, SAMPLE_SIZE))
    rows, *y = _compute_selections(
        *(_select_rows(*some, indices) for some in zip(chunks, sizes, strict=True))
    )
    return Sample(rows, y[0] if y else None, indices)


def count_rows(X: Any) -> int:
    """Return the number of rows of Dask input, without checking its cells."""
    import dask

    return sum(dask.compute(*map(dask.delayed(_count_chunk_rows), _split_into_chunks(X))))


def _split_into_chunks(X: Any, optimize: bool = True) -> list[Any]:
    """Return `X` as a list of delayed chunks, each of which has all columns."""
    check_shape(tuple(n if isinstance(n, int) else np.nan for n in X.shape))
    if hasattr(type(X), "rechunk") and X.numblocks[1] > 1:
        X = X.rechunk({1: -1})
    return _to_delayed_chunks(X, optimize)


def _count_chunk_rows(chunk: Any) -> int:
    # A sparse chunk has no `len`.
    return chunk.shape[0]


def _to_delayed_chunks(collection: Any, optimize: bool) -> list[Any]:
    chunks = collection.to_delayed(optimize_graph=optimize)
    return list(chunks.ravel() if isinstance(chunks, np.ndarray) else chunks)


def _select_rows(chunks: list[Any], sizes: tuple[int, ...], rows: Ints) -> list[Any]:
    """Return the `rows`, given by ascending position, as a delayed part per chunk that has any."""
    import dask

    ends = np.cumsum(sizes)
    groups = np.split(rows, np.searchsorted(rows, ends[:-1]))
    return [
        dask.delayed(_take_from_chunk)(chunk, group - (end - size))
        for chunk, size, end, group in zip(chunks, sizes, ends, groups, strict=True)
        if len(group)
    ]


def _take_from_chunk(chunk: Any, rows: Ints) -> Any:
    if sparse.issparse(chunk):
        return densify(chunk.tocsr()[rows])
    return chunk.iloc[rows] if hasattr(type(chunk), "iloc") else chunk[rows]


def _compute_selections(*selections: list[Any]) -> list[Any]:
    """Compute several results of `_select_rows` in one pass, and return the rows of each."""
    import dask

    return [_concatenate_parts(parts) for parts in dask.compute(*selections)]


def _concatenate_parts(parts: list[Any]) -> Any:
    if isinstance(parts[0], np.ndarray):
        return (np.ma.concatenate if np.ma.isMaskedArray(parts[0]) else np.concatenate)(parts)
    from dask.dataframe.dispatch import concat

    return concat(parts)


@contextmanager
def _name_chunk_in_errors(number: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In chunk {number}, counting rows from its start: {error}") from error


def _summarise_chunk(chunk: Any, number: int) -> tuple[int, Floats, Floats]:
    """Return the chunk's number of rows, and its columns' minima and maxima."""
    with _name_chunk_in_errors(number):
        rows = as_matrix(chunk, allow_empty=True)
    return len(rows), *find_bounds(rows)


def _run_job(
    convert: Callable[[Any], Floats], job: Callable[[Floats], Any], chunk: Any, number: int
) -> Any:
    """Return the job's result and its tally for one chunk. Both are None if the chunk is empty."""
    if not chunk.shape[0]:
        return None, None
    with _name_chunk_in_errors(number):
        return job(convert(chunk))


def _report_tallies(result: Any, report: TallyReporter, tallies: list[Any]) -> Any:
    """Report the tallies, and return `result`, so that computing the result makes the report."""
    tallies = [tally for tally in tallies if tally is not None]
    if tallies:
        report(tallies)
    return result


def _join_outputs(results: list[Any], sizes: Any, example: Any, position: int | None) -> Any:
    """Return one output of all chunks' delayed `results` as a Dask array like the `example`.

    If each result is a tuple, `position` is the output's place in it.
    """
    import dask
    import dask.array as da

    # An output that is not an array describes the model, so it is the same for all chunks.
    if not isinstance(example, np.ndarray):
        return example
    empty = example[:0]
    parts = [dask.delayed(_pick_output)(result, position, empty) for result in results]
    return da.concatenate(
        [
            da.from_delayed(part, (size, *example.shape[1:]), meta=empty)
            for part, size in zip(parts, sizes, strict=True)
        ]
    )


def _pick_output(result: Any, position: int | None, empty: np.ndarray) -> np.ndarray:
    """Return one output of a chunk's `result`, or `empty` if the chunk had no rows."""
    if result is None:
        return empty
    return result if position is None else result[position]
