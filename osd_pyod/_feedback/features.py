"""The columns from which the additive model learns: a law's points, and the categories' codes."""

import numpy as np

from .._causes import Model
from .._laws import Batch
from .._runtime import Floats, scattered

_REFERENCE_ROWS = 512


def build_features(model: Model, batch: Batch) -> Floats:
    """Return the features of the batch, of shape (n_rows, n_features)."""
    points = model.law.scaled(batch.rows)
    return model.encoding.add_codes(points, batch.cells) if model.encoding else points


def build_reference(model: Model) -> Floats:
    """Return the features of some training rows. Each column is a sample on its own."""
    points = model.law.points[scattered(len(model.law.points), _REFERENCE_ROWS)]
    if model.encoding is None:
        return points
    examples = model.encoding.examples
    at = np.arange(len(points)) * len(examples) // len(points)
    return model.encoding.add_codes(points, examples[at])
