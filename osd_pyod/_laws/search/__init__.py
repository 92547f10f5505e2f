"""The neighbour searches.

`tree` serves "auto" with a reference of any size, and ranks in float32. `among_many` serves the
paper's method, which needs the exact neighbours among all rows, and is several times slower.
"""

from .among_many import NeighborIndex, Neighbors
from .panels import Singles
from .tree import Nearest, Numbers, Tree

__all__ = ["Nearest", "NeighborIndex", "Neighbors", "Numbers", "Singles", "Tree"]
