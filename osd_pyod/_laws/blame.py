"""Tell which cells make a row light. This needs only the heavy points, so any law will do."""

from weakref import WeakKeyDictionary

import numpy as np

from .._runtime import Floats, Workers, spread_positions
from .auto.apart import compute_repulsions
from .auto.index import TIE_TOLERANCE, score_cells
from .law import Law
from .search import SortedColumns, Tree

# A row is compared with this many of its nearest heavy points.
_COMPARED_ROWS = 10
# At most this many heavy points are searched.
_MAX_POINTS = 2**14
# A law's searches are kept for as long as the law lives.
_SEARCHES: WeakKeyDictionary[Law, tuple[Tree, SortedColumns]] = WeakKeyDictionary()


def compute_cell_blame(law: Law, workers: Workers, rows: Floats) -> Floats:
    """Return each cell's signed part in making its row light, of shape (n_rows, n_columns).

    It is the sum of two lengths in scaled units. The cell's offset from the mean of the nearest
    heavy points shows a far value, or one that disagrees with the other columns. Its gap to the
    nearest heavy value in its column shows an unseen code, which may lie midway between its
    neighbours.
    """
    tree, columns = _get_searches(law)
    result = np.empty(rows.shape)
    k = min(_COMPARED_ROWS, len(tree.points) - 1)
    # A new value adds more to the lightness in a column whose values repeat often, so it gets more
    # blame there.
    unseen_bonus = np.log(np.maximum(law.usual_ties, 1))

    def blame_part(part: slice) -> None:
        points = law.scale_rows(rows[part])
        near, is_known = tree.search(points, k)
        offsets = compute_repulsions(points, near, np.full(len(points), 1 / k), tree.points)
        _, _, gap_scores = score_cells(columns, points, is_known)
        gaps = (gap_scores - np.float32(TIE_TOLERANCE)).T
        result[part] = offsets + np.copysign(gaps + unseen_bonus * (gaps > 0), offsets)

    workers.run(blame_part, len(rows), tree.rows_per_step(k), "explaining")
    return result


def _get_searches(law: Law) -> tuple[Tree, SortedColumns]:
    """Return the tree and the sorted columns of the heavy points, built on first use."""
    if law not in _SEARCHES:
        points = law.heavy_points
        points = points[spread_positions(len(points), _MAX_POINTS)]
        if len(points) == 1:
            # A row that equals a point skips it in the search, so a lone point needs a copy.
            points = points[[0, 0]]
        points = np.ascontiguousarray(points)
        _SEARCHES[law] = Tree(points, TIE_TOLERANCE), SortedColumns(points)
    return _SEARCHES[law]
