"""The one interface between the transformer and the methods."""

from typing import NamedTuple, Protocol

from .._runtime import Floats, Ints, Workers


class TrainingRows(Protocol):
    """What a method may ask of the rows that it is fitted on. They are finite."""

    @property
    def n_rows(self) -> int: ...

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """Each column's minimum, and its maximum."""

    def take(self, rows: Ints) -> Floats:
        """The rows with these ascending numbers."""

    def whole(self) -> Floats:
        """Every row at once."""


class Moved(NamedTuple):
    rows: Floats
    lightness: Floats  # empty unless it was asked for


class Law(Protocol):
    """A fitted law of motion: a frozen dataclass whose fields are plain arrays and numbers.

    Those fields are the saved format. Rows are in the caller's units, and points in the scaled
    units in which the law measures distances.
    """

    @property
    def duration(self) -> float: ...

    @property
    def bomb_position(self) -> Floats:
        """Where the bomb is, in the caller's units."""

    @property
    def points(self) -> Floats:
        """The training rows that the law keeps."""

    @property
    def heavy_points(self) -> Floats:
        """Those of the `points` that stand for the normal rows."""

    def scaled(self, rows: Floats) -> Floats: ...

    def unscaled(self, points: Floats) -> Floats: ...

    def move(self, rows: Floats, workers: Workers, weigh: bool) -> Moved:
        """Move any rows, each on its own. To `weigh` them too takes no second search."""

    def lightness(self, rows: Floats, workers: Workers) -> Floats:
        """How light each row is: the larger, the smaller its block."""


class Fit(NamedTuple):
    """A fitted law. If fitting has moved all training rows anyway, it has those too."""

    law: Law
    known: tuple[Floats, Moved] | None = None  # the rows, and what `Law.move` would return
