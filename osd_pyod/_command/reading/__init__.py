"""A file as named columns, with the numbers that a spreadsheet gives its rows."""

from .files import read_table
from .table import ReadOptions, Table, unique_names
