"""The neighbour search of every method.

`panels` measures float32 distances to 64 points at a time. `among_few` runs that over all reference
rows, and `among_many` over those panels of a large table that can hold a neighbour.
"""

from .among_few import distance_to_kth, nearest, nearest_and_skipped, reach, rows_per_step
from .among_many import NeighborIndex, Neighbors
from .panels import Singles, as_panels
from .tree import Nearest, Numbers, Tree

__all__ = [
    "Nearest",
    "NeighborIndex",
    "Neighbors",
    "Numbers",
    "Singles",
    "Tree",
    "as_panels",
    "distance_to_kth",
    "nearest",
    "nearest_and_skipped",
    "reach",
    "rows_per_step",
]
