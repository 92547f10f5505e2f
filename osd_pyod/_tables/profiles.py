"""What a fitted encoding knows of one column, for those who propose or describe its values."""

from functools import cached_property

import numpy as np

from .._runtime import Floats
from .checks import DAY_SECONDS
from .labels import LabelReader
from .reading import DateReader, Reader
from .vocabulary import Vocabulary

# The values that a report calls usual lie between these quantiles of the ordinary rows.
_USUAL_QUANTILES = 0.01, 0.99
_MAX_DECIMALS = 6
# A column has few values if each stands in so many rows on average.
_MIN_ROWS_PER_VALUE = 10


class ColumnProfile:
    """One column's reader, and its `examples`: the cells of some ordinary training rows.

    A column of words has a `vocabulary`. One of numbers or dates `is_ordered`.
    """

    def __init__(
        self,
        reader: Reader | LabelReader,
        vocabulary: Vocabulary | None,
        is_ordered: bool,
        examples: Floats,
    ) -> None:
        self.reader, self.vocabulary, self.is_ordered = reader, vocabulary, is_ordered
        self.is_date = isinstance(reader, DateReader)
        self.has_gaps = bool(np.isnan(examples).any())
        self.examples = examples[np.isfinite(examples)]

    def imitate_values(self, values: Floats) -> Floats:
        """Return the values as this column would hold them: as finely rounded, and in no hole."""
        known = self._distinct
        if self.is_date:
            step = 1 if (known % DAY_SECONDS).any() else DAY_SECONDS
            return np.round(values / step) * step
        if self._decimals is None:
            return values
        rounded = values.round(self._decimals)
        if not self._has_holes:
            return rounded
        nearest = known[np.searchsorted(known[1:] / 2 + known[:-1] / 2, values)]
        is_inside = (known[0] <= values) & (values <= known[-1])
        return np.where(is_inside, nearest.round(self._decimals), rounded)

    @property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers alone, as a count does."""
        return self._decimals == 0

    @cached_property
    def _distinct(self) -> Floats:
        return np.unique(self.examples)

    @cached_property
    def _decimals(self) -> int | None:
        """The fewest decimals that spell all examples, or None if they need too many."""
        known = self._distinct
        if not len(known):
            return None
        tolerances = 1e-9 * np.ptp(known) + 1e-7 * np.abs(known)
        for decimals in range(_MAX_DECIMALS + 1):
            if (np.abs(known.round(decimals) - known) <= tolerances).all():
                return decimals
        return None

    @property
    def _has_holes(self) -> bool:
        """Whether values between the known ones may not exist, as among codes or clock times."""
        has_few_values = _MIN_ROWS_PER_VALUE * len(self._distinct) < len(self.examples)
        return has_few_values or (self.is_whole and bool((self._distinct % 100 < 60).all()))


def find_usual_range(examples: Floats) -> Floats | None:
    """Return the lowest and the highest usual value among the `examples`, if they hold any."""
    known = examples[np.isfinite(examples)]
    return np.quantile(known, _USUAL_QUANTILES, method="nearest") if len(known) else None
