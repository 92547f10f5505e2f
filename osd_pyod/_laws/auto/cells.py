"""What each cell says on its own. Each of its three scores is higher for an odder cell.

- One over its ties, which are the other reference rows that have its value.
- One over its tail, which is those that lie at least as far out on its side.
- Its gap to the nearest value of another reference row, and at least `TIE_TOLERANCE`.
"""

import numpy as np

from ..._runtime import Floats, kernel
from ..search import Singles, SortedColumns

# Values this close in scaled units count as equal, so a code survives conversion to float32.
TIE_TOLERANCE = 1e-3


def score_cells(columns: SortedColumns, points: Floats, is_known: np.ndarray) -> Singles:
    """By score, column and row. A row that `is_known` among the `columns` does not count itself."""
    scores = columns.look_up(points, TIE_TOLERANCE)
    _counts_to_scores(scores, is_known)
    return scores


@kernel
def _counts_to_scores(scores: Singles, is_known: np.ndarray) -> None:
    """Half a row is added to each count, so that none is zero."""
    zero, half, one, same = np.float32(0), np.float32(0.5), np.float32(1), np.float32(TIE_TOLERANCE)
    for c in range(scores.shape[1]):
        for i in range(len(is_known)):
            own, gap = np.float32(is_known[i]), max(scores[2, c, i], same)
            ties, tail = max(scores[0, c, i] - own, zero), max(scores[1, c, i] - own, zero)
            scores[0, c, i], scores[1, c, i] = one / (ties + half), one / (tail + half)
            scores[2, c, i] = same if ties else gap


@kernel
def sum_of_squares(scores: Singles, weights: Floats) -> Floats:
    """Per row, of its weighted cell scores."""
    sums = np.zeros(scores.shape[2])
    for score in range(len(scores)):
        for c in range(scores.shape[1]):
            weight = weights[score, c]
            for i in range(len(sums)):
                sums[i] += (weight * scores[score, c, i]) ** 2
    return sums
