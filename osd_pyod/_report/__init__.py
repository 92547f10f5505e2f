"""Causes in words: reasons for single rows, and findings for groups of rows.

It knows a table's cells, their causes and a scoring function, and no law and no detector. Start
with `reasons.py` and `drafting.py`. The sentence of a row comes from `repairs.py` and `wording.py`,
and that of a group from `summaries.py`.
"""

from .drafting import ColumnFault, Drafter
from .findings import Context, Findings, format_count
from .reasons import Reason, Reasons, build_reasons
from .repairs import RepairScorer
from .rows import Rows, left_out_lines, spoken
from .spelling import one_line, printable, spelled
