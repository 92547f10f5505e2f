"""Feature explosion (OSD) for any PyOD outlier detector: ``OSDWrapped(LOF()).fit(X)``."""

from ._comparing import Comparison, compare
from ._encoder import TableEncoder
from ._presets import get_preset, list_presets, register_preset
from ._transformer import OSD
from ._wrapper import OSDWrapped

__version__ = "0.5.0"
__all__ = [
    "OSD",
    "Comparison",
    "OSDWrapped",
    "TableEncoder",
    "compare",
    "get_preset",
    "list_presets",
    "register_preset",
]
