"""The numbers that were picked with errors planted in public tables.

`benchmarks/accuracy.py encoder` measures what those of the checks earn, and `incidents` what the
suspect groups do. A fitted encoder keeps those that it needs for new rows, so changing one here
needs no new format.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A gap, a minus sign or an unreadable word is ordinary if a larger share of the rows has it.
    max_event_share: float = 0.01
    # Far more rows lie in some tail than have such an event, so its surprise is multiplied by this.
    event_weight: float = 2.0
    # A far value is often a true one, so its surprise is lowered by this.
    far_discount: float = 1.5
    # A usual value with a minus sign is as large a fault as one that lies so many times too far.
    negative_size: float = 5.0
    # The shape of a Pareto tail is estimated from three quantiles, and kept between these.
    min_tail_shape: float = 0.2
    max_tail_shape: float = 0.7

    # A suspect group fills at most this share of the rows.
    max_group_share: float = 0.25
    # A group is no fault if it is all rows of some categories. This share of it may be exceptions.
    max_unexplained_members: float = 0.2
    # A filler lies so many times the other values' range away from them.
    min_filler_distance: float = 2.0
    # A run stands out if it is so many times as long as the column's next longest.
    min_run_ratio: float = 4.0
    # Such a run is stuck if the column's value changes in this share of the other rows.
    min_changing_share: float = 0.4
    # A group in another unit is at least this factor off.
    min_unit_factor: float = 5.0
    # Its logarithms are shifted by so many spreads of the others. A spread is the distance between
    # the first and the last decile.
    min_unit_shift: float = 1.2
    # A gap of so many spreads parts the group from the others.
    min_unit_gap: float = 0.25
    # This share of the group may lie in that gap.
    max_overlap: float = 0.08
    # Unless the gap is a whole spread wide, the group must be this factor off.
    min_near_unit_factor: float = 30.0
    # The group's own spread is at most so many times the others'.
    max_spread_ratio: float = 2.0
    # If the group is one abrupt run of rows, this factor is enough.
    min_run_factor: float = 1.5
    # A cut between the run's values and the others may then misplace this share of the run's rows.
    max_run_errors: float = 0.15
    # A run that is off by `min_near_unit_factor` may overlap the others so many times as much.
    large_leap_leniency: float = 4.0
    # A fence lies so many spreads of the tail beyond the 95th percentile, and more if it widens.
    fence_width: float = 7.0
    # The cells beyond a fence are set aside if they are over this share of their column.
    min_far_share: float = 0.005
    # A value is surely odd beyond a fence of this width, if it is twice as far out as any other.
    limit_width: float = 5.0
    # An unseen word is surely odd if the column's words have so many rows each, on average.
    min_rows_per_closed_word: int = 100

    # A column moves with time if this share of a later block of rows is new, beyond chance.
    min_new_share: float = 0.1
    # A moving column that turns back in a smaller share of its rows is a clock.
    max_turning_share: float = 0.05
    # A column may go on as it did for so many lengths of the training table, and a clock for more.
    horizon: float = 4.0
    clock_horizon: float = 30.0
    # Relations loosen over time, so later rows' residuals are divided by this.
    later_tolerance: float = 1.75
    # A key gets no tolerance if nine in ten numbers lie within so many deviations of its value.
    max_exact_miss: float = 0.05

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
    # Two rows with the same key differ by at most this share of what any two rows differ by.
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
