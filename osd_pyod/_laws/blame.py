"""Which columns make a row light. It needs only a law's heavy points, and so serves every law."""

import numpy as np

from .._runtime import Floats, Workers, scattered
from .auto.cells import SAME, SortedColumns
from .auto.law import AutoLaw
from .auto.repulsion import repulsions
from .law import Law
from .search import Tree

_COMPARED_ROWS = 10
_MOST_POINTS = 2**14


class Blame:
    def __init__(self, law: Law, workers: Workers) -> None:
        points = law.heavy_points
        points = points[scattered(len(points), _MOST_POINTS)]
        # A row that equals a point skips it, so a lone point needs a copy.
        self._points = np.ascontiguousarray(points[[0, 0]] if len(points) == 1 else points)
        self._k = min(_COMPARED_ROWS, len(self._points) - 1)
        self._tree, self._columns = Tree(self._points, SAME), SortedColumns(self._points)
        self._law, self._workers = law, workers
        # The more a column repeats its values, the more lightness makes of any other value.
        weights = law.reference.cell_weights[0] if isinstance(law, AutoLaw) else 1.0
        self._unseen = np.log(np.maximum(weights, 1))

    def __call__(self, rows: Floats) -> Floats:
        """How odd each cell is, in scaled units."""
        blame = np.empty(rows.shape)

        def blame_part(part: slice) -> None:
            np.abs(self.signed(rows[part]), out=blame[part])

        self._workers.run(blame_part, len(rows), self._tree.rows_per_step(self._k), "explaining")
        return blame

    def signed(self, rows: Floats) -> Floats:
        """For a few rows, each cell's lead over the nearest heavy rows' mean, widened by its gap.

        The lead shows a far value, and one that disagrees with the other columns. The gap to the
        nearest heavy value shows an unseen code, which may lie midway between its neighbours.
        """
        points = self._law.scaled(rows)
        near, is_known = self._tree.search(points, self._k)
        leads = repulsions(points, near, np.full(len(rows), 1 / self._k), self._points)
        gaps = (self._columns.cell_scores(points, is_known)[2] - np.float32(SAME)).T
        return leads + np.copysign(gaps + self._unseen * (gaps > 0), leads)
