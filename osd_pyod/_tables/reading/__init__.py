"""Take a table as people hold it, decide each column's kind, and read its cells.

Start with `choose_readers` in `kinds`, and go on to `readers`. A *reader* is the fitted way to read
one column: as numbers, as dates or as categories. The steps are:

1. `frames` wraps any library's table as a `Frame`, and `libraries` converts each of its columns
   to a `Column`, which `raw_columns` defines.
2. `kinds` chooses each column's reader. `key_columns` finds the columns to leave out, and
   `settling` fills in the reader's options, with the evidence that `ambiguity` weighs.
3. The `readers` read the cells, with the parsers in `numerals` and `dates`. Those build on
   `shapes`, `date_layouts`, `zones` and `cell_values`.

`resaved` reads rows that have been through a spreadsheet. Throughout, a *gap* is a missing value,
and a *spelling* is a way to write a value, such as with a decimal comma or with the day first.
"""

from .cell_values import as_word, quote_value, unescape_formula
from .frames import Frame, read_frame
from .kinds import CHOSEN_REASON, Choices, choose_readers
from .raw_columns import Column, Words
from .readers import CategoryReader, DateReader, LeftOut, NumberReader, Reader
from .resaved import list_readings
