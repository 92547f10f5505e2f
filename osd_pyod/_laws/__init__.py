"""The laws of motion. They know arrays, and nothing of frames, Dask or PyOD."""

from collections.abc import Callable

from .auto.apart import Apart, Places
from .auto.index import NeighborIndex
from .auto.law import AutoLaw
from .auto.lightness import Reference
from .auto.outward import Outward
from .auto.scaler import ColumnScaler
from .auto.tuning import Tuning
from .blame import Blame
from .blend import Blend, Rarity, checked_weight
from .law import Fit, Law, Moved, TrainingRows
from .paper.law import PaperLaw
from .ranks import Match
from .settings import Settings, check_keyword, keywords_of

__all__ = [
    "METHODS",
    "PARTS",
    "AutoLaw",
    "Blame",
    "Blend",
    "Law",
    "Moved",
    "PaperLaw",
    "Settings",
    "check_keyword",
    "checked_weight",
    "keywords_of",
]

METHODS: dict[str, Callable[[TrainingRows, Settings], Fit]] = {
    "auto": AutoLaw.fit,
    "paper": PaperLaw.fit,
    "literal": PaperLaw.fit,
}

# The dataclasses that a fitted model can hold, by the names under which they are saved.
PARTS: dict[str, type] = {
    "apart": Apart,
    "auto": AutoLaw,
    "blend": Blend,
    "match": Match,
    "outward": Outward,
    "paper": PaperLaw,
    "places": Places,
    "rarity": Rarity,
    "reference": Reference,
    "index": NeighborIndex,
    "tuning": Tuning,
    "scaler": ColumnScaler,
}
