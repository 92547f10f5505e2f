"""Feature explosion (OSD) for any PyOD outlier detector: ``OSDWrapped(LOF()).fit(X)``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._comparing import Comparison, compare
    from ._encoder import TableEncoder
    from ._presets import get_preset, list_presets, register_preset
    from ._transformer import OSD
    from ._wrapper import OSDWrapped

__version__ = "0.6.0"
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

# The imports take seconds. They wait for a name's first use, so that the command is already
# running, and can answer Ctrl-C and --help.
_MODULES = {
    "OSD": "._transformer",
    "Comparison": "._comparing",
    "OSDWrapped": "._wrapper",
    "TableEncoder": "._encoder",
    "compare": "._comparing",
    "get_preset": "._presets",
    "list_presets": "._presets",
    "register_preset": "._presets",
}


def __getattr__(name: str) -> Any:
    if name == "detectors":
        return import_module(".detectors", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__", "detectors"])
