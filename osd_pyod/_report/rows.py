"""Some of the user's rows, as they were written and as they were read."""

from datetime import datetime
from typing import Any

import numpy as np

from .._tables import DateReader, Encoding, Frame, Proposal
from .spelling import one_line, spelled
from .wording import Cell, Found, describe

# A narrow table is shown as it is, and some columns of a wider one.
_MAX_NARROW_COLUMNS, _MAX_SHOWN_COLUMNS = 8, 15
_MAX_LEFT_OUT_NAMES = 10
_NO_PROPOSAL = Proposal(np.nan)


class Rows:
    """`names` holds what the user calls the columns: their labels, or else their positions."""

    def __init__(self, frame: Frame, encoding: Encoding, names: list[Any]) -> None:
        self.frame, self.encoding, self.names = frame, encoding, names
        self.cells = encoding.cells(frame)

    def value(self, i: int, j: int) -> Any:
        return self.frame.value(i, j, self.encoding.get_profile(j).reader)

    def name(self, j: int) -> str:
        """The column as a sentence calls it."""
        return spoken(self.names[j])

    def cell(self, i: int, j: int, wanted: Proposal = _NO_PROPOSAL) -> Cell:
        profile, offset = self.encoding.get_profile(j), np.nan
        if isinstance(profile.reader, DateReader):
            offset = profile.reader.offsets(self.frame.take(np.array([i])).column(j))[0]
        found = Found(self.name(j), self.value(i, j), self.cells[i, j], offset)
        return describe(profile, found, wanted)

    def shown_columns(self, blamed: list[int]) -> list[int]:
        """In a wide table the `blamed` columns come first, where they are in sight."""
        every = list(range(self.frame.n_columns))
        if len(every) <= _MAX_NARROW_COLUMNS:
            return every
        return list(dict.fromkeys(blamed + every))[: max(_MAX_SHOWN_COLUMNS, len(set(blamed)))]


def left_out_lines(encoding: Encoding, names: list[Any]) -> list[str]:
    """A line that names the columns which are not checked, if there are any."""
    named = [f"{spoken(names[j])} ({why})" for j, why in encoding.left_out_columns.items()]
    rest = len(named) - _MAX_LEFT_OUT_NAMES
    line = f"Left out: {', '.join(named[:_MAX_LEFT_OUT_NAMES])}" + f", and {rest} more" * (rest > 0)
    return [line] * bool(named)


def spoken(name: Any) -> str:
    return one_line(f"column {name}" if isinstance(name, int) else str(name))


def row_name(label: Any) -> str:
    parts = label if isinstance(label, tuple) else [label]
    return one_line(" ".join(spelled(p) if isinstance(p, datetime) else str(p) for p in parts))
