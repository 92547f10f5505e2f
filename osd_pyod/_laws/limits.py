"""Refuse at once what could not finish. docs/api.md states these limits."""

# Each reference row is measured against all others, so the time grows with their square.
MAX_REFERENCE_ROWS = 500_000

MAX_NEIGHBORS = 10_000
# All edges of the neighbour graph are in memory at once.
MAX_EDGES = 250_000_000


def check_reference_rows(n_rows: int) -> None:
    if n_rows > MAX_REFERENCE_ROWS:
        raise ValueError(
            f"max_samples asks for {n_rows:,} reference rows, and the limit is "
            f"{MAX_REFERENCE_ROWS:,}, because the time grows with their square. Lower "
            "max_samples: every row is moved, however few are drawn."
        )


def check_neighbors(k: int, n_rows: int, fewer_rows: str) -> None:
    """Check `k` neighbours for each of `n_rows`. `fewer_rows` tells how to have fewer."""
    if k > MAX_NEIGHBORS:
        raise ValueError(
            f"n_neighbors asks for {k:,} neighbours of each row, and the limit is "
            f"{MAX_NEIGHBORS:,}. Lower n_neighbors, or leave it at None."
        )
    if k * n_rows > MAX_EDGES:
        raise ValueError(
            f"n_neighbors={k:,} for {n_rows:,} rows makes {k * n_rows:,} edges, and the limit is "
            f"{MAX_EDGES:,}. Lower n_neighbors, or {fewer_rows}."
        )
