"""The laws of motion. They know arrays, and nothing of frames, Dask or PyOD."""

from collections.abc import Callable

from .auto.law import AutoLaw
from .blend import Blend, Rarity, checked_weight
from .interface import Law, TrainingRows
from .paper.law import PaperLaw
from .settings import Settings, check_keyword, keywords_of

__all__ = [
    "METHODS",
    "AutoLaw",
    "Blend",
    "Law",
    "PaperLaw",
    "Rarity",
    "Settings",
    "check_keyword",
    "checked_weight",
    "keywords_of",
]

METHODS: dict[str, Callable[[TrainingRows, Settings], Law]] = {
    "auto": AutoLaw.fit,
    "paper": PaperLaw.fit,
    "literal": PaperLaw.fit,
}
