"""Put causes into words: a reason for a single row, and a finding for a group of rows.

This folder knows a table's cells, their causes and a scoring function, but no law and no detector.
Start with `build_reasons` in `reasons.py`, which also picks the values that a row should have had.
`drafting.py` builds the findings, `summaries.py` writes a group's sentence, and `findings.py` holds
the result and prints it. All of them get a cell's phrase from `rows.py`, and turn plain values into
text or HTML with `formatting.py`.
"""

from .drafting import ColumnFault, FindingsBuilder
from .findings import Context, Findings
from .formatting import (
    escape_unprintable,
    format_column_name,
    format_count,
    format_value,
    shorten_text,
)
from .reasons import Reason, Reasons, RepairScorer, build_reasons
from .rows import Rows, describe_left_out_columns
