"""A file as named columns, with the numbers that a spreadsheet gives its rows.

This folder finds a file's cells, and leaves it to `_tables` to say what they mean. A file is read
rightly, or refused with a cure, and a guess that may be wrong gets a warning.

Start with `read_table` in `files`, which picks one of three readers. Each returns a `table.Table`,
and keeps to the `limits`.

- `delimited` reads text, once `decoding` has made it UTF-8. `dialects` finds its separator and its
  quote, and `header` its row of names. `assembling` turns any rows into columns, and `splitting`
  does so faster where the text is regular.
- `workbooks` reads .xlsx with the same `header`, and `workbook_cells` gives each cell its value.
- `parquet` reads Parquet, and `periods` converts pandas' periods.
"""

from .files import read_table
from .table import FileTable, NoRowsError, ReadOptions, unique_names
