"""Causes in words: reasons for single rows, and findings for groups of rows.

It knows a table's cells, their causes and a scoring function, and no law and no detector. Start
with `reasons.py` and `drafting.py`. The sentence of a row comes from `repairs.py` and `wording.py`,
and that of a group from `summaries.py`.
"""

from .drafting import ColumnFault, Drafter
from .findings import Context, Findings
from .formatting import format_count, one_line, printable, spelled, spoken
from .reasons import Reason, Reasons, RepairScorer, build_reasons
from .rows import Rows, left_out_lines
