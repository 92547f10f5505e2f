"""The numbers that were picked with labels, on public sets and generated tables.

A fitted law keeps those that it needs for new rows, so changing one here needs no new format.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The tuned numbers of the default method. docs/method.md shows where each is used."""

    # A column's unit is this quantile of its slopes between knots. For a Gaussian column, that is
    # the deviation. The median would take the unit of a skewed column from its crowded end.
    unit_quantile: float = 0.75
    # An interval between knots counts as at most this many units, so a sentinel is merely "far".
    widest_interval: float = 10.0
    # The middle of a wider interval is squeezed into this many units.
    squeezed: float = 1.0
    # New values are rounded to a column's grid only if its step is at most this many units.
    widest_step: float = 0.6
    # This share of a scaled value comes from its rank, and the rest from the value itself. Ranks
    # tell crowded values apart, and values show how far out a tail is.
    rank_share: float = 0.3

    # The default n_neighbors is at most this.
    most_neighbors: int = 30
    # The number of near neighbours is n_neighbors divided by this, rounded up.
    near_part: int = 3
    # A block with less than this share of the rows in all blocks is taken for outliers.
    heavy_share: float = 0.05
    # This share of the mean k-th neighbour distance is added to every length.
    smoothing: float = 0.6
    # These weigh the components of lightness: cut, contrast, distance and value.
    component_weights: tuple[float, ...] = (3.0, 0.9, 1.2, 1.3)
    # These weigh the scores of a cell: ties, tail and gap.
    cell_weights: tuple[float, ...] = (1.0, 0.5, 1.0)

    # This share of the rows, the heaviest ones, does not move.
    resting_share: float = 0.5

    # The next fields tune the flight "apart".

    # This scales every flight. Longer flights find more outliers, but push more of those that the
    # detector finds by itself out of the top ranks.
    stretch: float = 1.3
    # The landing is checked for this share of the rows, the lightest ones.
    landing_share: float = 0.03
    # A landing is judged by the distance to the k-th nearest reference row, with this k.
    landing_k: int = 3
    # This is the strength of the repulsion, where the explosion's is 1.
    repulsion: float = 2.0
    # A row is in a tight group if its mean neighbour distance is below this share of the median.
    tight: float = 0.5
    # The rows of a tight group are pushed up to 1 + burst times as hard and as far.
    burst: float = 20.0

    # The next fields tune the flight "outward".

    # These weigh a row's lightness, its tail score and its histogram score.
    score_weights: tuple[float, ...] = (2.0, 1.0, 2.0)
    # This is added to each bin's share of the rows, so that an empty bin has a finite score.
    empty_bin: float = 0.02
    # A column's two edges are the quantiles that leave this share of its values beyond each.
    edge: float = 0.1
    # Per unit of excess, a cell ends at least this share of the way from the median to an edge.
    jump: float = 0.35
    # Per unit of excess, a cell then moves this many of its column's units farther.
    stride: float = 0.2


TUNING = Tuning()
