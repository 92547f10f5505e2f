"""The numbers that were picked with errors planted in public tables.

`benchmarks/accuracy.py encoder` measures what each one earns. A fitted encoder keeps those that it
needs for new rows, so changing one here needs no new format.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A gap, a minus sign or an unreadable word is ordinary if a larger share of the rows has it.
    max_event_share: float = 0.01
    # A table has far more tails than events, so the surprise of an event is multiplied by this.
    event_weight: float = 2.0
    # A far value is often a true one, so its surprise is lowered by this.
    far_discount: float = 1.5
    # A usual value with a minus sign is as large a fault as one that lies so many times too far.
    negative_size: float = 5.0
    # A tail's shape is estimated from its knots, and kept between these.
    min_tail_shape: float = 0.2
    max_tail_shape: float = 0.7

    # A column moves with time if this share of a later block of rows is new, beyond chance.
    min_new_share: float = 0.1
    # A moving column that turns back in a smaller share of its rows is a clock.
    max_turning_share: float = 0.05
    # A column may go on as it did for so many lengths of the training table, and a clock for more.
    horizon: float = 4.0
    clock_horizon: float = 30.0
    # Relations loosen over time, so later rows' residuals are divided by this.
    later_tolerance: float = 1.75

    # The Gaussians are fitted a second time, without this share of the rows that fit worst.
    trimmed_share: float = 0.02
    # A category needs so many rows to take part in a relation.
    min_rows_per_category: int = 10
    # No relation holds more closely than this, in deviations of the column.
    min_residual: float = 0.02
    # A column is predicted only if at most this share of its deviation is left unexplained.
    max_unexplained: float = 0.9
    # A moving column must be predicted more closely, or its residual would move too.
    max_moving_unexplained: float = 0.6
    # A category is odd for its row only if it is predicted worse than this quantile of its rows.
    shortfall_quantile: float = 0.25
    # Two rows with the same key differ at most so much as often, or as far, as any two rows.
    max_key_ratio: float = 0.6

    # The detector gets a residual only as far as that exceeds so many times the usual one.
    usual_residual: float = 2.5
    # This share of the training rows is ordinary. Their surprise does not count in the score.
    ordinary_share: float = 0.9
    # Where the ordinary rows end, the detector's score counts for this much less than the surprise.
    detector_handicap: float = 2.0

    # A reason proposes the values of so many similar rows.
    similar_rows: int = 20
    # It offers a value as the expected one if that would be right for this share of those rows.
    min_sure_share: float = 0.8


TUNING = Tuning()
