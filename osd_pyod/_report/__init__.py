"""Why rows are odd. It knows a table's cells and a scoring function, and no law and no detector."""

from .findings import Context, Findings
from .ranges import Fault
from .reasons import Reason, Reasons, report
from .rows import Rows, left_out_lines, spoken
from .search import Judge
from .spelling import printable, spelled
from .stories import Group, told
