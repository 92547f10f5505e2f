"""Take a table as people hold it, decide each column's kind, and read its cells."""

from .columns import Column, Words
from .frames import Frame, read_frame
from .kinds import Choices, choose_readers
from .readers import CategoryReader, DateReader, LeftOut, NumberReader, Reader
