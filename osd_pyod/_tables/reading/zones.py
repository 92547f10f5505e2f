"""Time zones by name, and their offsets, the same for every library's columns.

An offset is the time by which a clock is ahead of UTC. Instants and offsets are in microseconds.
"""

import datetime as dt
import re
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ..._runtime import Ints

UTC = "UTC"
EPOCH = dt.datetime(1970, 1, 1)
MICROSECOND = dt.timedelta(microseconds=1)
MICROSECONDS_PER_MINUTE = 60_000_000
MICROSECONDS_PER_DAY = 24 * 60 * MICROSECONDS_PER_MINUTE
# Summer time moves a clock by up to an hour.
MAX_SUMMER_SHIFT = 60 * MICROSECONDS_PER_MINUTE

# These are the hours by which zones are ahead of UTC, for the abbreviations that come in pairs of
# winter and summer. Some abbreviations have other meanings too. So these offsets are used only to
# compare the dates within a row, and never to convert a date to another zone.
ABBREVIATED_HOURS = {
    **{"wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2},
    **{"eest": 3, "msk": 3, "msd": 4, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11},
    **{"nzst": 12, "nzdt": 13, "nst": -3.5, "ndt": -2.5, "ast": -4, "adt": -3, "est": -5},
    **{"edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8},
}

# Python's dates end at the years 1 and 9999, and an offset must not lead beyond them.
_FIRST_INSTANT = (dt.datetime.min - EPOCH) // MICROSECOND + 2 * MICROSECONDS_PER_DAY
_LAST_INSTANT = (dt.datetime.max - EPOCH) // MICROSECOND - 2 * MICROSECONDS_PER_DAY
# From this many instants on, it pays to look an offset up once for each day.
_MIN_INSTANTS_BY_DAY = 20
_UTC_NAMES = frozenset({"utc", "uct", "gmt", "universal", "zulu", "z"})
_FIXED_ZONE = re.compile(r"(?:UTC)?([+-])(\d\d)(?::?(\d\d)(?::00)?)?")


def get_zone_name(zone: dt.tzinfo | str) -> str | None:
    """Return a name like "Europe/Paris", "+01:00" or "UTC", whichever library made the zone.

    It is None for a zone that has rules and no name, such as dateutil's `tzlocal()`.
    """
    if zone is dt.timezone.utc:
        return UTC
    name = zone.removeprefix("dateutil/") if isinstance(zone, str) else _find_raw_name(zone)
    if name is None:
        return None
    if fixed := _FIXED_ZONE.fullmatch(name):
        return "{}{}:{}".format(*fixed.groups("00"))
    return UTC if name.lower().removeprefix("etc/") in _UTC_NAMES else name


def format_offset(offset: int) -> str:
    """Return the name of the zone that always has this offset, such as "+01:00"."""
    hours, minutes = divmod(abs(offset) // MICROSECONDS_PER_MINUTE, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def is_fixed_offset(name: str) -> bool:
    """Return whether a zone's name is a bare offset, which says nothing of summer time."""
    return name[0] in "+-"


@lru_cache
def load_zone(name: str) -> dt.tzinfo:
    """Return the zone for a name that `get_zone_name` has given."""
    if fixed := _FIXED_ZONE.fullmatch(name):
        sign, hours, minutes = fixed.groups("00")
        return dt.timezone(dt.timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    try:
        return dt.timezone.utc if name == UTC else ZoneInfo(name)
    except ZoneInfoNotFoundError:
        raise ValueError(
            f"The time zone {name!r} is unknown. Give the dates a zone such as 'Europe/Paris' or "
            "'+01:00', or if the name is right, run pip install --upgrade tzdata."
        ) from None


def find_offsets(instants: Ints, zone: dt.tzinfo | str) -> Ints:
    """Return the offset that a zone, or the zone of that name, has at each instant."""
    zone = load_zone(zone) if isinstance(zone, str) else zone
    if isinstance(zone, dt.timezone):
        return np.full(len(instants), zone.utcoffset(None) // MICROSECOND)
    if len(instants) < _MIN_INSTANTS_BY_DAY:
        return _look_up_offsets(instants, zone)
    instants = instants.clip(_FIRST_INSTANT, _LAST_INSTANT)
    # An offset holds for a whole day, unless the next day starts with another one.
    days, day_codes = np.unique(instants // MICROSECONDS_PER_DAY, return_inverse=True)
    offsets = _look_up_offsets(days * MICROSECONDS_PER_DAY, zone)[day_codes]
    is_on_changing_day = (
        offsets != _look_up_offsets((days + 1) * MICROSECONDS_PER_DAY, zone)[day_codes]
    )
    offsets[is_on_changing_day] = _look_up_offsets(instants[is_on_changing_day], zone)
    return offsets


def _look_up_offsets(instants: Ints, zone: dt.tzinfo) -> Ints:
    """Return the zone's offset at each instant, by asking the zone for one at a time."""
    start = EPOCH.replace(tzinfo=zone)
    clipped = (min(max(instant, _FIRST_INSTANT), _LAST_INSTANT) for instant in instants.tolist())
    offsets = [zone.fromutc(start + instant * MICROSECOND).utcoffset() for instant in clipped]
    return np.array(offsets, "m8[us]").view(np.int64)


def _find_raw_name(zone: dt.tzinfo) -> str | None:
    """Return the name of a zone of zoneinfo, pytz, dateutil or datetime, if it has one."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    path = getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    if name or (path and not path.startswith("/")):
        return name or path
    moment = EPOCH.replace(tzinfo=zone)
    if moment.tzname() == UTC:
        return UTC
    # Only a zone without rules can tell its offset without a date.
    offset = zone.utcoffset(None)
    return None if offset is None else format_offset(offset // MICROSECOND)
