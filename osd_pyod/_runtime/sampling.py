"""A fixed sample of positions that no period in a table can fall in step with."""

import numpy as np

from .kernels import Ints

_INVERSE_GOLDEN_RATIO = (5**0.5 - 1) / 2


def scattered(count: int, size: int) -> Ints:
    """All of `count` positions, or else about `size` of them, ascending and evenly scattered."""
    if count <= size:
        return np.arange(count, dtype=np.int64)
    return np.unique((np.arange(size) * _INVERSE_GOLDEN_RATIO % 1 * count).astype(np.int64))
