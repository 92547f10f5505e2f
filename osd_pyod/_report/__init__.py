"""Why rows are odd. It knows a table's cells and a scoring function, and no law and no detector."""

from .report import Reason, Reasons, report
from .search import Judge
from .spelling import spelled
