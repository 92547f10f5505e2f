"""The numbers that were picked with labels, on public sets and generated tables.

A fitted law keeps those that it needs for new rows, so changing one here needs no new format.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A column's unit is this quantile of its slopes between knots: a Gaussian column's deviation.
    # The median would take the unit of a skewed column from its crowded end.
    unit_quantile: float = 0.75
    widest_interval: float = 10.0  # in units. A wider one is closed up, so a sentinel is "far"
    squeezed: float = 1.0  # units that are left for its middle
    widest_step: float = 0.6  # in units, of a grid that new values are rounded to
    # Ranks tell crowded values apart, and values show how far out a tail is.
    rank_share: float = 0.3

    most_neighbors: int = 30
    near_part: int = 3  # one neighbour in so many is near
    heavy_share: float = 0.05  # of the reference rows. A smaller block is taken for outliers
    smoothing: float = 0.6  # of the mean k-th neighbour distance
    component_weights: tuple[float, ...] = (3.0, 0.9, 1.2, 1.3)  # cut, contrast, distance, value
    cell_weights: tuple[float, ...] = (1.0, 0.5, 1.0)  # of a cell: ties, tail, gap

    resting_share: float = 0.5

    # The flight "apart".
    stretch: float = 1.3  # longer flights gain more, and bury more of the detector's own finds
    landing_share: float = 0.03  # of the rows: the lightest, whose landing is checked
    landing_k: int = 3  # a landing is judged by the distance to this nearest reference row
    repulsion: float = 2.0  # beside an explosion of 1
    tight: float = 0.5  # of the usual mean distance. Rows that lie closer are a tight group
    burst: float = 20.0  # how much harder and farther such a group's rows are pushed

    # The flight "outward".
    score_weights: tuple[float, ...] = (2.0, 1.0, 2.0)  # lightness, tails, histogram
    empty_bin: float = 0.02  # a share that is added to every bin's
    edge: float = 0.1  # the share of a column that lies beyond each of its edges
    jump: float = 0.35  # per unit of excess, in distances from the median to an edge
    stride: float = 0.2  # per unit of excess, in the column's units


TUNING = Tuning()
