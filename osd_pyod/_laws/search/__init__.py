"""The searches, whose vector code stays out of the methods' formulas.

`tree` and `columns` serve "auto", and rank in float32. `exact` serves the paper's method, which
needs the exact neighbours among all rows. Both kinds walk the k-d tree of `layout` in `tiles`.
"""

from .exact import ExactIndex, ExactNeighbors, find_distinct_rows
from .sorted_columns import SortedColumns
from .tiles import Float32s
from .tree import PointNumbers, Tree
