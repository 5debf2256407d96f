"""Lengths of time that a table states in words or as ranges, such as "15 min" or "0-4"."""

import re

from dispatchgap.formats.tables.sheet import words
from dispatchgap.formats.tables.stamps import DAY, read_stamp

_NUMBER = r"(?<![\d.:\u2013-])(\d{1,4}(?:\.\d+)?)[ _-]?"
_MINUTES = re.compile(
    rf"{_NUMBER}min(?:ute)?s?(?![a-z])(?![ _-](?:spin|non|res(?!ol)|ramp))|^pt(\d{{1,3}})m$"
)
_HOURS = re.compile(rf"{_NUMBER}h(?:rs?|ours?)?(?![a-z\d])")
_HOURS_IN_PROSE = re.compile(
    rf"{_NUMBER}(?:hourly|h(?:r|our)?[ _-](?:intervals|periods|steps?|blocks?|resol))"
)
_TO = r" ?(?:[-\u2013\u2014]|to) ?"


def stated_hours(text: str, is_of_time: bool) -> float | None:
    """The length of a period. Outside the label of a time, "6 hours" is more likely the horizon."""
    text = text[:200].lower()
    if part := re.search(r"(half|quarter|1/2|1/4)[ _-]?(an )?hour", text):
        return 0.5 if part[1] in ("half", "1/2") else 0.25
    if found := _MINUTES.search(text):
        return float(found[1] or found[2]) / 60 or None
    if found := _HOURS_IN_PROSE.search(text):
        return float(found[1]) or None
    found = _HOURS.search(text) if is_of_time else None
    return float(found[1]) or None if found and found[1] not in ("12", "24") else None  # These name a clock.


def number_range(cell: object) -> tuple[float, float] | None:
    found = re.fullmatch(rf"(\d{{1,3}}(?:\.\d+)?){_TO}(\d{{1,4}}(?:\.\d+)?) ?h?", words(cell))
    return (float(found[1]), float(found[2])) if found else None


def clock_range(cell: object) -> int | None:
    """The seconds from the first time in the cell to the second. After a date, -05:00 is a time zone."""
    text = words(cell)[:100]
    parts = re.split(r" (?:[-\u2013\u2014]|to) ", text)
    if len(parts) == 1 and re.match(r"\d\d?:", text) and text.count(":") <= 2:
        parts = re.split(_TO, text)
    return seconds_between(*parts) if len(parts) == 2 else None


def seconds_between(start: object, end: object) -> int | None:
    """On the clock, so at most a day."""
    first, last = read_stamp(start), read_stamp(end)
    if first is None or last is None or first.seconds is None or last.seconds is None:
        return None
    return (last.seconds - first.seconds) % DAY or DAY
