"""The neighbour searches.

`tree` serves "auto" with a reference of any size, and ranks in float32. `exact` serves the
paper's method, which needs the exact neighbours among all rows, and is several times slower.
"""

from .exact import ExactIndex, ExactNeighbors
from .panels import Singles
from .tree import Nearest, Numbers, Tree

__all__ = ["ExactIndex", "ExactNeighbors", "Nearest", "Numbers", "Singles", "Tree"]
