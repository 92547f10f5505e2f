"""The one interface through which the transformer meets the methods."""

from typing import Protocol

from ._format1.law import AutoLaw
from ._kernel import Floats
from ._paper.law import PaperLaw
from ._settings import Settings
from ._table import Table
from ._workers import Workers


class Law(Protocol):
    """A fitted law of motion: a frozen dataclass whose fields are plain arrays and numbers.

    Those fields are the saved format. Rows come in and go out in the caller's units.
    """

    @classmethod
    def fit(cls, table: Table, settings: Settings) -> "Law": ...

    @property
    def origin(self) -> Floats: ...

    @property
    def half_unit(self) -> Floats: ...

    @property
    def bomb_position(self) -> Floats:
        """Where the bomb is, in the caller's units."""

    @property
    def points(self) -> Floats:
        """The training rows that the law keeps, in scaled units."""

    def move(self, rows: Floats, workers: Workers) -> Floats:
        """Move any rows. Each result depends on its own row alone."""

    def move_training(self, rows: Floats, workers: Workers) -> Floats:
        """`move` for the very rows that were fitted, which a law may have a shortcut for."""

    def lightness(self, rows: Floats, workers: Workers) -> Floats:
        """How light each row is: the larger, the smaller its block."""


LAWS: dict[str, type[Law]] = {"auto": AutoLaw, "paper": PaperLaw, "literal": PaperLaw}
