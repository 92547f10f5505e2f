"""Take a table as people hold it, decide each column's kind, and read its cells."""

from .cells import as_word, shown, unescape_formula
from .columns import Column, Words
from .frames import Frame, read_frame
from .kinds import CHOSEN_REASON, Choices, choose_readers
from .readers import CategoryReader, DateReader, LeftOut, NumberReader, Reader
from .resaved import list_readings
