"""Patterns for the layouts of dates and times. They match shapes, in which every digit is a 0.

A timestamp is any form of a day, with any form of a clock after it or before it. The groups `one`
and `two` are the day and the month in a layout that leaves their order open, and `mark` is the
character between them. `name` is a month's name, and `half` is the "a" or "p" of AM and PM.
"""

import re
from functools import cache, lru_cache

# The calendar module's names are not used, as they change with the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
MONTH_NUMBERS = {name[:n]: k for k, name in enumerate(_MONTHS, 1) for n in (3, 9)} | {"sept": 9}

_MONTH_NAME = rf"(?P<name>{'|'.join(MONTH_NUMBERS)})\.?"
_DAY_OF_MONTH = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,?\s+)?"
_DAY_FORMS = (
    # Cameras write 2026:03:01 14:05:06. Without a clock, that is a duration.
    r"(?P<year>0000)(?P<mark>[-/._]|:(?=00:00\s0))(?P<month>00?)(?P=mark)(?P<day>00?)",
    r"(?P<one>00?)(?P<mark>[-/.])(?P<two>00?)(?P=mark)(?P<year>0000)",
    # Czech has 1. 3. 2026, and Korean 2026. 3. 1. Slavic languages add a letter for "year".
    r"(?P<one>00?)(?P<mark>\.)\s?(?P<two>00?)\.\s?(?P<year>0000)(?:\s?[\u0433\u0440r])?\.?",
    r"(?P<year>0000)\.\s?(?P<month>00?)\.\s?(?P<day>00?)\.?",
    r"(?P<one>00?)\s(?P<mark>[-/])\s(?P<two>00?)\s(?P=mark)\s(?P<year>0000)",
    r"(?P<one>00?)(?P<mark>/)(?P<two>00?)/(?P<year>00)",
    r"(?P<one>00)(?P<mark>[-.])(?P<two>00)(?P=mark)(?P<year>00)",  # 1.2.10 is a version.
    rf"{_DAY_OF_MONTH}(?:[-/\s]|\sof\s)?{_MONTH_NAME},?[-/\s]?(?P<year>0000|00)",
    rf"{_MONTH_NAME}[-/\s]+{_DAY_OF_MONTH}(?:,\s?|[-/\s])(?P<year>0000|00)",
    rf"(?P<year>0000)[-/\s]{_MONTH_NAME}[-/\s]{_DAY_OF_MONTH}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<year>0000)\s?[年년]\s?(?P<month>00?)\s?[月월]\s?(?P<day>00?)\s?[日일]",
    r"(?P<year>0000)(?P<mark>-?)w(?P<week>00)(?P=mark)(?P<weekday>0)",
)
_PERIOD_FORMS = (
    r"(?P<year>0000)[-/](?P<month>00)",
    r"(?P<month>00?)/(?P<year>0000)",
    rf"{_MONTH_NAME}[-\s](?P<year>0000)",
    rf"{_MONTH_NAME}-(?P<year>00)",
    r"(?P<year>0000)(?P<month>00)",
    r"(?P<year>0000)[-\s]?q(?P<quarter>0)",
    r"q(?P<quarter>0)[-/\s](?P<year>0000)",
    r"(?P<year>0000)-?w(?P<week>00)",
    r"(?P<year>0000)-?m(?P<month>00)",
    r"(?P<year>0000)\s?[年년]\s?(?P<month>00?)\s?[月월]",
)


def _build_clock_pattern(separator: str, point: str) -> str:
    """Return the pattern of a clock, with `point` before the fraction of a second.

    `separator` is the pattern of what stands between hour, minute and second.
    """
    seconds = rf"(?:(?P=separator)(?P<second>00)(?:{point}(?P<fraction>0+))?)?"
    return (
        rf"(?P<hour>00?)(?:(?P<separator>{separator})(?P<minute>00){seconds}"
        r"|(?=\s?[ap]\.?m)|(?<=t00))"
        r"(?:\s?(?P<half>[ap])\.?m\.?)?"
    )


_PLAIN_CLOCK = _build_clock_pattern(":", "[.,]")
# After a day, a clock may have other separators than the colon, or none. A text such as
# 20260301-0042 is not accepted, as it is likelier to be an invoice's number.
_ANY_CLOCK = _build_clock_pattern(r"[-:._h]|(?<=[t\s_0]00)|(?<=00)(?=0000)", "[.,:]")
# Nearly all abbreviations of zones end in T, for "time". Other words after a clock are no zones.
_ABBREVIATION = r"utc|[a-z]{2,4}t|ms[kd]|mes?z|oes?z|wib|wita"
_ZONE = (
    rf"(?:\s?(?P<zone>z|{_ABBREVIATION}))?"
    r"(?:\s?(?P<sign>[+-])(?P<offset_hours>00|(?<=[tc].)0)(?::?(?P<offset_minutes>00))?)?"
    rf"(?:\s?(?P<remark>\([^()]+\)|\[[^\[\]]+\]|(?<=\s)(?:{_ABBREVIATION}|[a-z]+/[-a-z/_]+)))?"
)
_BETWEEN = r"(?:[t:_@-]|,?\s+(?:(?:at|[-@|·])\s)?|(?<=0{8})(?=0000))"
# Logs put a timestamp in brackets or quotes, and splitting a line may cut the second one off.
_OPENING = r"""(?P<opening>[\[("'](?=.*0[:t]0))?"""
_CLOSING = r"""(?(opening)[\])"']?)"""
_TIME_OF_DAY = re.compile(_PLAIN_CLOCK, re.IGNORECASE)

_CACHED_SHAPES = 1024


def match_time(shape: str) -> re.Match[str] | None:
    """Return the match of a bare time of day, or None if the shape is none."""
    return _TIME_OF_DAY.fullmatch(shape)


@lru_cache(_CACHED_SHAPES)
def match_date(shape: str) -> re.Match[str] | None:
    """Return the match of a date, with or without a clock and a zone, or None."""
    if "00" not in shape:
        return None
    return next(
        filter(None, (pattern.fullmatch(shape) for pattern in _compile_date_patterns())), None
    )


@cache
def _compile_date_patterns() -> list[re.Pattern[str]]:
    # Unix puts the clock between the day and the year.
    unix = rf"{_WEEKDAY}{_MONTH_NAME}\s+{_DAY_OF_MONTH}\s+{_PLAIN_CLOCK}"
    layouts = (
        *(rf"{_WEEKDAY}{day}(?:{_BETWEEN}{_ANY_CLOCK}{_ZONE})?" for day in _DAY_FORMS),
        *_PERIOD_FORMS,
        rf"{unix}{_ZONE}\s(?P<year>0000)",
        rf"{unix}\s(?P<year>0000){_ZONE}",
        *(rf"{_PLAIN_CLOCK}{_ZONE},?\s+(?:(?:on|[-|·])\s)?{_WEEKDAY}{day}" for day in _DAY_FORMS),
    )
    return [re.compile(_OPENING + layout + _CLOSING, re.IGNORECASE) for layout in layouts]
