"""Dates and times of day as people and programs write them."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from dispatchgap.formats.tables.sheet import words

DAY = 86_400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")
_YEAR_LAST = re.compile(r"(?<![\d:])(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d:])")
_NO_YEAR = re.compile(r"^(\d\d?)[/.](\d\d?)\.? (?=\d\d?:)")
_NAMED = (
    re.compile(rf"(?P<day>\d\d?)\.?[- ]?{_NAME}(?:[- ,]*(?P<year>\d{{4}}|\d\d)(?![\d:]))?"),
    re.compile(rf"{_NAME} (?P<day>\d\d?)(?![\d:])(?:,? (?P<year>\d{{4}}))?"),
)
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?|(?= ?[ap]\.?m\b))"
    r" ?(?:(?P<half>[ap])\.?m\b)?"
)


class Stamp(NamedTuple):
    days: tuple[int | None, int | None] | None
    """The date's number, if the day comes first and if the month does. None where that is no date."""
    seconds: int | None
    """Since midnight."""


def read_stamp(cell: object) -> Stamp | None:
    """None if the cell holds neither a date nor a time of day."""
    if isinstance(cell, timedelta):
        return Stamp(None, round(cell.total_seconds()))
    if isinstance(cell, time):
        return Stamp(None, _of_datetime(datetime.combine(date.min, cell)).seconds)
    if isinstance(cell, datetime):  # A spreadsheet stores the time 24:00 as a day in 1900.
        return _of_datetime(cell) if cell.year > 1900 else Stamp(None, _of_datetime(cell).seconds)
    text = words(cell)
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d|\+)|\d{4}-\d\d-\d\dT|\d{8}T", text):
        with suppress(ValueError):
            return _of_datetime(datetime.fromisoformat(text))
    days, rest = _date(text.lower())
    seconds = None
    if clock := _CLOCK.search(rest):
        hour = int(clock["hour"])
        if clock["half"]:
            hour = hour % 12 + (12 if clock["half"] == "p" else 0)
        seconds = 3600 * hour + 60 * int(clock["minute"] or 0) + int(clock["second"] or 0)
    elif days and re.fullmatch(r"[ t]\d\d?", rest):
        seconds = 3600 * int(rest[1:])
    return None if days is None and seconds is None else Stamp(days, seconds)


def day_number(year: int, month: int, day: int) -> int | None:
    try:
        return date(year + 2000 if year < 100 else year, month, day).toordinal()
    except (ValueError, OverflowError):
        return None


def _of_datetime(moment: datetime) -> Stamp:
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second + round(moment.microsecond / 1e6)
    offset = moment.utcoffset() or timedelta()
    return Stamp((moment.toordinal(), moment.toordinal()), seconds - round(offset.total_seconds()))


def _date(text: str) -> tuple[tuple[int | None, int | None] | None, str]:
    """The date under both orders, and the text after it."""
    if found := _YEAR_FIRST.search(text):
        number = day_number(*map(int, found.groups()))
        return (number, number), text[found.end() :]
    if found := _YEAR_LAST.search(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        month_first = None if found[2] == "." else day_number(year, first, second)
        return (day_number(year, second, first), month_first), text[found.end() :]
    if found := _NO_YEAR.search(text):
        first, second = int(found[1]), int(found[2])
        return (day_number(2001, second, first), day_number(2001, first, second)), text[found.end() :]
    for pattern in _NAMED:
        if found := pattern.search(text):
            number = day_number(
                int(found["year"] or 2001), _MONTHS.index(found["name"]) + 1, int(found["day"])
            )
            return (number, number), text[found.end() :]
    return None, text
