"""Which columns make a row light. It needs only a law's heavy points, and so serves every law."""

from weakref import WeakKeyDictionary

import numpy as np

from .._runtime import Floats, Workers, scattered
from .auto.apart import compute_repulsions
from .auto.index import TIE_TOLERANCE, score_cells
from .law import Law
from .search import SortedColumns, Tree

_COMPARED_ROWS = 10
_MAX_POINTS = 2**14
_SEARCHES: WeakKeyDictionary[Law, tuple[Tree, SortedColumns]] = WeakKeyDictionary()


def blame(law: Law, workers: Workers, rows: Floats) -> Floats:
    """Each cell's lead over the mean of the nearest heavy rows, widened by its gap.

    The lead shows a far value, and one that disagrees with the other columns. The gap to the
    nearest heavy value shows an unseen code, which may lie midway between its neighbours.
    """
    (tree, columns), result = _get_searches(law), np.empty(rows.shape)
    k = min(_COMPARED_ROWS, len(tree.points) - 1)
    # The more a column repeats its values, the more lightness makes of any other value.
    unseen = np.log(np.maximum(law.usual_ties, 1))

    def blame_part(part: slice) -> None:
        points = law.scaled(rows[part])
        near, is_known = tree.search(points, k)
        leads = compute_repulsions(points, near, np.full(len(points), 1 / k), tree.points)
        gaps = (score_cells(columns, points, is_known)[2] - np.float32(TIE_TOLERANCE)).T
        result[part] = leads + np.copysign(gaps + unseen * (gaps > 0), leads)

    workers.run(blame_part, len(rows), tree.rows_per_step(k), "explaining")
    return result


def _get_searches(law: Law) -> tuple[Tree, SortedColumns]:
    """They are built on first use, and live as long as the law does."""
    if law not in _SEARCHES:
        points = law.heavy_points
        points = points[scattered(len(points), _MAX_POINTS)]
        # A row that equals a point skips it, so a lone point needs a copy.
        points = np.ascontiguousarray(points[[0, 0]] if len(points) == 1 else points)
        _SEARCHES[law] = Tree(points, TIE_TOLERANCE), SortedColumns(points)
    return _SEARCHES[law]
