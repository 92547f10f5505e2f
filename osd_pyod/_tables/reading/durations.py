"""Durations in seconds, from text and from arrays."""

import re

import numpy as np

from ..._runtime import Floats
from .cells import INVISIBLE_MARKS, has_nanoseconds, in_microseconds

_FRACTION = r"(?:\.(?P<fraction>[0-9]{1,9}))?"
_LAYOUTS = (
    # Python, pandas and databases write "-2 days 01:30:00", and each part has its own sign.
    r"(?:(?P<days>-?[0-9]{1,9}) days?,? ?)?(?:(?P<sign>[-+\u2212]?)(?P<hours>[0-9]{1,6})"
    rf":(?P<minutes>[0-5][0-9]):(?P<seconds>[0-5][0-9]){_FRACTION})?",
    # Beyond the hours of a day, "45:30" may as well be minutes and seconds.
    r"(?P<sign>[-+\u2212]?)(?P<hours>[01]?[0-9]|2[0-3]):(?P<minutes>[0-5][0-9])",
    # ISO 8601 has "P2DT1H30M0S".
    r"P(?=T?-?[0-9])(?:(?P<days>-?[0-9]{1,9})D)?(?:T(?:(?P<hours>[0-9]{1,9})H)?"
    rf"(?:(?P<minutes>[0-9]{{1,9}})M)?(?:(?P<seconds>[0-9]{{1,9}}){_FRACTION}S)?)?",
)
_PATTERNS = [re.compile(layout) for layout in _LAYOUTS]


def parse_duration(text: str) -> float:
    """NaN marks text that is no duration."""
    text = INVISIBLE_MARKS.sub("", text)
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if not (match and text):
        return np.nan
    parts = match.groupdict("")
    days, hours, minutes, seconds = (
        int(parts.get(name) or 0) for name in ("days", "hours", "minutes", "seconds")
    )
    count = ((hours * 60 + minutes) * 60 + seconds) * 10**9
    count += int(parts.get("fraction", "").ljust(9, "0"))
    count = days * 86_400 * 10**9 + (count if parts.get("sign", "") in "+" else -count)
    return count / 1e9 if count % 1000 else count // 1000 / 1e6


def in_seconds(durations: np.ndarray) -> Floats:
    """A duration gives the same bits, whether it is counted in microseconds or nanoseconds."""
    if not has_nanoseconds(durations):
        return in_microseconds(durations).view(np.int64) / 1e6
    counts = durations.view(np.int64)
    return np.where(counts % 1000, counts / 1e9, counts // 1000 / 1e6)
