"""What the labels need of a fitted model and of its rows."""

from typing import NamedTuple

import numpy as np

from .._laws import Batch, Law
from .._runtime import Floats, Workers, scattered
from .._tables import Encoding

_REFERENCE_ROWS = 512


class Model(NamedTuple):
    """A score above the `threshold` is flagged. If it `is_auto`, only rows that stand out are."""

    law: Law
    workers: Workers
    encoding: Encoding | None
    threshold: float
    is_auto: bool

    def features(self, batch: Batch) -> Floats:
        """The columns from which the additive model learns."""
        points = self.law.scaled(batch.rows)
        return _with_codes(points, self.encoding, batch.cells) if self.encoding else points

    def reference(self) -> Floats:
        """The features of some training rows. Each column is a sample on its own."""
        points = self.law.points[scattered(len(self.law.points), _REFERENCE_ROWS)]
        if self.encoding is None:
            return points
        examples = self.encoding.examples
        at = np.arange(len(points)) * len(examples) // len(points)
        return _with_codes(points, self.encoding, examples[at])


def _with_codes(points: Floats, encoding: Encoding, cells: Floats) -> Floats:
    """The points have only the rarity of a category, so its code is added. Unseen ones come last.

    Their last column is dropped. It is the surprise, which all odd rows share whatever their cause.
    """
    return np.hstack([points[:, :-1], encoding.number_categories(cells)])
