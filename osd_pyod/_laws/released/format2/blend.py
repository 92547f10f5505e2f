"""A weighted mean of two rarities."""

import numpy as np

from ...._runtime import Floats
from ...blend import Blend

_ORDINARY = np.log(2)  # the rarity below which the detector's levels off


class Format2Blend(Blend):
    def _join(self, of_score: Floats, of_lightness: Floats) -> Floats:
        return self.weight * of_lightness + (1 - self.weight) * np.logaddexp(of_score, _ORDINARY)
