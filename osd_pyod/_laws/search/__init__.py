"""Fast searches for nearest neighbours. All of the laws' vector code is in this folder.

Start with `Tree` in `tree.py`, a k-d tree that ranks neighbours in float32 for the method "auto".
`exact.py` uses the same kind of tree for the paper's method, which needs the exact neighbours among
all rows. `tiles.py` holds the kernels with which both walk the tree. `sorted_columns.py` looks
cells up within single columns.
"""

from .exact import ExactIndex, ExactNeighbors, find_distinct_rows
from .sorted_columns import SortedColumns
from .tiles import Float32s
from .tree import PointNumbers, Tree
