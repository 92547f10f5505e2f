"""Wrong values among the training rows of a column that moves with time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._runtime import Floats

# This is one more than the surprise at a tail's last knot.
_MIN_SURPRISE = 5.6


@dataclass(frozen=True, eq=False)
class Strays:
    """A moving variable's training values that lie far out, ascending, with their surprises.

    Later rows may come that far, so the column's own tails let such values pass. These were there
    before their time.
    """

    variable: int
    values: Floats
    surprises: Floats

    @classmethod
    def fit(
        cls, variable: int, values: Floats, far_out: Callable[[Floats], Floats]
    ) -> "Strays | None":
        """`far_out` gives the surprises that a column of values would have if it were steady."""
        distinct = np.unique(values := values[~np.isnan(values)])
        if len(distinct) < 2:
            return None
        # The first rows of a new year are one step beyond the others, and are no strays.
        steps = np.sign(distinct - np.median(values)) * np.median(np.diff(distinct))
        surprises, nearer = (far_out(some[:, None])[:, 0] for some in (distinct, distinct - steps))
        is_stray = np.minimum(surprises, nearer) > _MIN_SURPRISE
        return cls(variable, distinct[is_stray], surprises[is_stray]) if is_stray.any() else None

    def of(self, values: Floats) -> Floats:
        """Given all variables' `values`, each row's surprise. It is zero but for the strays."""
        values = values[:, self.variable]
        at = self.values.searchsorted(values).clip(max=len(self.values) - 1)
        return self.surprises[at] * (self.values[at] == values)
