"""The numbers that were picked with the labels of public sets, and with planted rows.

`benchmarks/accuracy.py lessons` measures what each one earns. A model with labels keeps them all,
so changing one here needs no new format.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The tuned numbers of `learn`. Shifts and margins are in units of rarity."""

    # Before any label, a row's log-odds of being an outlier rise by this for each unit of rarity.
    prior_slope: float = 0.33
    # Those odds are even at this rarity, or at the threshold's if that is higher.
    even_rarity: float = 7.0
    # The unlabelled training rows together weigh as much as this many fine rows.
    background_weight: float = 10.0
    # These are the prior standard deviations of the three parts of a column's effect: near a value,
    # in a tail, and as a trend.
    local_size: float = 3.0
    tail_size: float = 2.0
    trend_size: float = 1.5
    # A local effect fades by a factor of e over this share of the rows.
    local_width: float = 0.3
    # A column's share of the prior variance grows with this power of its relevance in a first fit.
    relevance_power: float = 1.0
    # This much is taken off every upward shift, so that weak evidence leaves the order alone.
    min_raise: float = 2.3
    # A row that was not flagged must be raised this far beyond the threshold to gain a flag.
    flag_margin: float = 3.5
    # Raised rows that get no flag are packed into this top share of the range below the threshold.
    crowded_share: float = 0.05
    # A downward shift of this size takes a rarity halfway to its floor.
    halving_shift: float = 6.0

    # A row counts as odd, and so has a cause, if it is flagged or its rarity exceeds this.
    odd_rarity: float = 3.0


TUNING = Tuning()
