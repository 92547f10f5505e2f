"""Time zones by name, and the wall clock in them, the same for every library's columns."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

import numpy as np

from ..._runtime import Ints

EPOCH = dt.datetime(1970, 1, 1)
MICROSECOND = dt.timedelta(microseconds=1)
MICROSECONDS_PER_DAY = 86_400_000_000

# Python's dates end at the years 1 and 9999, and an offset must not lead beyond them.
_FIRST_INSTANT = (dt.datetime.min - EPOCH) // MICROSECOND + 2 * MICROSECONDS_PER_DAY
_LAST_INSTANT = (dt.datetime.max - EPOCH) // MICROSECOND - 2 * MICROSECONDS_PER_DAY


def zone_name(zone: dt.tzinfo) -> str:
    """A name like "Europe/Paris" or "+01:00", for zones of zoneinfo, pytz and dateutil."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    path = getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    if name or (path and not path.startswith("/")):
        return name or path
    offset = EPOCH.replace(tzinfo=zone).strftime("%z")
    return f"{offset[:3]}:{offset[3:5]}"


def wall_clock(instants: Ints, name: str) -> Ints:
    """Microseconds since 1970 in UTC, as the clocks in the named zone show them."""
    if name == "UTC":
        return instants
    limit = np.iinfo(np.int64).max - 2 * MICROSECONDS_PER_DAY
    instants = instants.clip(-limit, limit)
    if fixed := re.fullmatch(r"([+-])(\d\d):?(\d\d)", name):
        return instants + int(f"{fixed[1]}1") * (int(fixed[2]) * 60 + int(fixed[3])) * 60_000_000
    zone = ZoneInfo(name)
    days, day_of = np.unique(instants // MICROSECONDS_PER_DAY, return_inverse=True)
    offsets = _offsets(days * MICROSECONDS_PER_DAY, zone)[day_of]
    changing = offsets != _offsets((days + 1) * MICROSECONDS_PER_DAY, zone)[day_of]
    offsets[changing] = _offsets(instants[changing], zone)
    return instants + offsets


def _offsets(instants: Ints, zone: ZoneInfo) -> Ints:
    start = EPOCH.replace(tzinfo=zone)
    moments = (
        start + t * MICROSECOND for t in instants.clip(_FIRST_INSTANT, _LAST_INSTANT).tolist()
    )
    offsets = [zone.fromutc(moment).utcoffset() for moment in moments]
    return np.array(offsets, "m8[us]").view(np.int64)
