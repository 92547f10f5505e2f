"""Warnings that point at the caller's line, however deep they arise, and figures for messages."""

import inspect
import math
import warnings

_LIBRARIES = __name__.partition(".")[0], "pyod", "sklearn"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def percent(share: float) -> str:
    """With one decimal, or with as many as a small share needs for two digits."""
    decimals = max(1, -1 - math.floor(math.log10(share))) if share > 0 else 1
    return f"{share:.{decimals}%}"
