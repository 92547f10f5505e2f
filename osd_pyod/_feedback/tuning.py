"""The numbers that were picked with the labels of public sets, and with planted rows.

`benchmarks/accuracy.py lessons` measures what each one earns. A model with labels keeps them all,
so changing one here needs no new format.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Before any label, a row's log-odds of being an outlier rise by this with each step of rarity.
    prior_slope: float = 0.33
    # The odds are even at this rarity, or at the threshold's if that is higher.
    even_rarity: float = 7.0
    # Unlabelled training rows together count as so many fine rows.
    background_weight: float = 10.0
    # These are the prior deviations of a column's effect: near a value, in a tail, and as a trend.
    local_size: float = 3.0
    tail_size: float = 2.0
    trend_size: float = 1.5
    # A local effect fades by a factor of e over this share of the rows.
    local_width: float = 0.3
    # A column's share of the prior grows with this power of its effect in a first fit.
    relevance_power: float = 1.0
    # A rarity is raised only by what exceeds this, so that weak evidence leaves the order alone.
    min_raise: float = 2.3
    # A row that was not flagged must be raised this far beyond the threshold to gain a flag.
    flag_margin: float = 3.5
    # Raised rows that get no flag stand in this share of the way from the threshold to zero.
    crowded_share: float = 0.05
    # A shift of this size downwards halves a rarity.
    halving_shift: float = 6.0

    # A row has a cause if it is flagged, or rarer than this.
    odd_rarity: float = 3.0


TUNING = Tuning()
