"""Move rarities as the labels ask. Each step keeps the order of the rows that it treats alike."""

import numpy as np

from .._runtime import Floats
from .tuning import Tuning


def shifted(
    rarities: Floats, log_odds: Floats, floors: Floats, top: float, tuning: Tuning
) -> Floats:
    """Raised by the `log_odds`, or lowered by a share of the way to their `floors`.

    Beyond the `top`, each step of rarity would multiply the score, so there a raise counts less.
    """
    shifts = log_odds / tuning.prior_slope
    down, up = np.maximum(-shifts, 0), np.maximum(shifts - tuning.min_raise, 0)
    moved = rarities - np.maximum(rarities - floors, 0) * down / (down + tuning.halving_shift) + up
    tops = np.maximum(rarities, top)
    return np.minimum(moved, tops + np.log1p(np.maximum(moved - tops, 0)))


def above(rarities: Floats, threshold: float) -> Floats:
    """Those that do not pass the `threshold` are put just above it."""
    return np.where(rarities > threshold, rarities, threshold + squeezed(rarities, 1.0))


def below(rarities: Floats, threshold: float, unshifted: Floats, tuning: Tuning) -> Floats:
    """Those that were raised to the `threshold` or beyond are put just below it."""
    share = tuning.crowded_share
    crowded = (1 - share) * threshold + share * squeezed(rarities, threshold)
    return np.minimum(rarities, np.maximum(crowded, unshifted))


def squeezed(rarities: Floats, limit: float) -> Floats:
    """All below the `limit`. Small ones hardly change."""
    return rarities / (1 + np.maximum(rarities, 0) / max(limit, np.finfo(float).eps))
