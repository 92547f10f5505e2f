"""The experiments behind accuracy.py, one in each file. `muting` is a short one to start with.

An experiment's `measure` yields records for one set or table, and its `format_` functions turn the
records of all into Markdown. accuracy.py decides what to measure, and keeps the records.

Four files are shared: `common` reads files and computes metrics, `models` builds the detectors,
`cases` splits labelled sets and rates scores, and `spoiling` plants errors in raw tables.
"""

import sys
from pathlib import Path

# The experiments use the tables in tests/generated.
sys.path.append(str(Path(__file__).parents[2] / "tests"))
