"""Take a table as people hold it, decide each column's kind, and read its cells."""

from .cell_values import as_word, shown, unescape_formula
from .frames import Frame, read_frame
from .kinds import CHOSEN_REASON, Choices, choose_readers
from .raw_columns import Column, Words
from .readers import CategoryReader, DateReader, LeftOut, NumberReader, Reader
from .resaved import list_readings
