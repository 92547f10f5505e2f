"""Durations in seconds, from text and from arrays."""

import re

import numpy as np

from ..._runtime import Floats
from .cells import INVISIBLE_MARKS, has_nanoseconds, in_microseconds, unescape_formula

_FRACTION = r"(?:\.(?P<fraction>[0-9]{1,9}))?"
_AMOUNT = r"-?[0-9]{1,9}(?:[.,][0-9]{1,9})?"
_SIGNS = {"": 1, "+": 1, "-": -1, "\N{MINUS SIGN}": -1}
_LAYOUTS = (
    # Python, pandas and databases write "-2 days 01:30:00", and each part has its own sign.
    r"(?:(?P<days>-?[0-9]{1,9}) days?,? ?)?(?:(?P<sign>[-+\u2212]?)(?P<hours>[0-9]{1,6})"
    rf":(?P<minutes>[0-5][0-9]):(?P<seconds>[0-5][0-9]){_FRACTION})?",
    # Beyond the hours of a day, "45:30" may as well be minutes and seconds.
    r"(?P<sign>[-+\u2212]?)(?P<hours>[01]?[0-9]|2[0-3]):(?P<minutes>[0-5][0-9])",
    # .NET writes "-2.01:30:00", and its sign is that of the whole.
    r"(?P<whole_sign>-?)(?P<days>[0-9]{1,8})\.(?P<hours>[01][0-9]|2[0-3])"
    rf":(?P<minutes>[0-5][0-9]):(?P<seconds>[0-5][0-9]){_FRACTION}",
    # ISO 8601 has "-P2DT1H30M0.5S". Java gives each part a sign, as in "PT-1H-30M".
    rf"(?P<whole_sign>[-+\u2212]?)P(?=T?-?[0-9])(?:(?P<weeks>{_AMOUNT})W)?(?:(?P<days>{_AMOUNT})D)?"
    rf"(?:T(?:(?P<hours>{_AMOUNT})H)?(?:(?P<minutes>{_AMOUNT})M)?(?:(?P<seconds>{_AMOUNT})S)?)?",
)
_PATTERNS = [re.compile(layout) for layout in _LAYOUTS]
_DAY_SECONDS = {"weeks": 7 * 86_400, "days": 86_400}
_CLOCK_SECONDS = {"hours": 3600, "minutes": 60, "seconds": 1}


def parse_duration(text: str) -> float:
    """NaN marks text that is no duration."""
    text = unescape_formula(INVISIBLE_MARKS.sub("", text))
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if not (match and text):
        return np.nan
    parts = match.groupdict("")
    clock = _count_nanoseconds(parts, _CLOCK_SECONDS) + int(parts.get("fraction", "").ljust(9, "0"))
    count = _count_nanoseconds(parts, _DAY_SECONDS) + clock * _SIGNS[parts.get("sign", "")]
    count *= _SIGNS[parts.get("whole_sign", "")]
    return count / 1e9 if count % 1000 else count // 1000 / 1e6


def _count_nanoseconds(parts: dict[str, str], seconds_per_unit: dict[str, int]) -> int:
    """Return the exact sum of the parts that are in these units."""
    count = 0
    for unit, seconds in seconds_per_unit.items():
        whole, _, fraction = parts.get(unit, "").replace(",", ".").partition(".")
        count += seconds * int(whole + fraction.ljust(9, "0"))
    return count


def in_seconds(durations: np.ndarray) -> Floats:
    """A duration gives the same bits, whether it is counted in microseconds or nanoseconds."""
    if not has_nanoseconds(durations):
        return in_microseconds(durations).view(np.int64) / 1e6
    counts = durations.view(np.int64)
    return np.where(counts % 1000, counts / 1e9, counts // 1000 / 1e6)
