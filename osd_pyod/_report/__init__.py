"""Why rows are odd. It knows a table's cells and a scoring function, and no law and no detector."""

from .reasons import Reason, Reasons, report
from .rows import Rows
from .search import Judge
from .spelling import spelled
