"""Which columns of a series tell the time, and in what unit."""

import re
from collections.abc import Sequence
from itertools import pairwise

from dispatchgap.formats.tables.labels import Label
from dispatchgap.formats.tables.lengths import stated_hours
from dispatchgap.formats.tables.measures import HOUR
from dispatchgap.formats.tables.numbers import is_number
from dispatchgap.formats.tables.sheet import words
from dispatchgap.formats.tables.stamps import read_stamp

CALENDAR = ("year", "month", "week", "day", "date")
_TIME = re.compile(
    r"^(hour(of.*|ending|beginning)?|he|minutes?|seconds?|utc|snapshots?|step|(half|quarter)hours?)$"
    r"|time|date|period$|interval"
)
_NO_TIME = re.compile(r"load|demand|(run|up|down|lead|life)time|updated|validated")
DURATION = re.compile(
    r"(period|interval|step|time)?(duration|length|resolution)(code)?|n(o|umber)?(of)?hours"
)
START = re.compile(r"^(start|from|begin)|(start|begin|beginning|from)(utc|local)?$")
END = re.compile(r"^(end|until|to$)|(end|ending)(utc|local)?$")
MARKET_PERIOD = re.compile(r"i?sp|ptu|(settlement|trading)(period|interval)")
"""Its length depends on the market, and is seldom an hour."""


def is_time_label(label: Label) -> bool:
    if _NO_TIME.search(label.word):
        return False
    return label.meaning == "hour" or label.word in CALENDAR or bool(_TIME.search(label.word))


def tells_time(label: Label, cells: Sequence[object], is_first: bool) -> bool:
    """Whether a column is one of time. Some labels need the first cells or the place to say so."""
    if is_time_label(label) or DURATION.fullmatch(label.word):
        return True
    if re.fullmatch(r"(start|end|from|to|until)(hour)?", label.word):
        return True
    if MARKET_PERIOD.fullmatch(label.word):
        return any(
            b - a == 1 for a, b in pairwise(int(text) for text in map(words, cells) if text.isdecimal())
        )
    if is_first and (re.fullmatch("t(min|sec|s)", label.word) or stated_hours(label.text, False)):
        return not _NO_TIME.search(label.word)
    if re.search("updated|created|modified|published", label.word):
        return False
    return not is_number(cells[0]) and read_stamp(cells[0]) is not None


def is_within_day(label: Label, cells: Sequence[object]) -> bool:
    """Whether a column tells times shorter than a day."""
    stamps = [stamp for cell in cells if not is_number(cell) and (stamp := read_stamp(cell))]
    if stamps:
        return any(stamp.seconds or stamp.days is None for stamp in stamps)
    is_calendar = re.search("year|month|week|date|zone|^day", label.word)
    return not is_calendar and (is_time_label(label) or bool(MARKET_PERIOD.fullmatch(label.word)))


def counts_hours(label: Label, counts: list[float]) -> bool:
    """Whether the numbers are whole hours by their label, one after another."""
    is_hours = names_unit(label) and hours_in(label) == 1 and not stated_hours(label.text, True)
    return is_hours and counts[1:2] == [counts[0] + 1]


def names_unit(label: Label) -> bool:
    return hours_in(label) != 1 or bool(re.search(r"hour|\b(h|hrs?|he)\b", label.text, re.I))


def hours_in(label: Label) -> float:
    """The hours in one unit of a column's numbers."""
    if stated_hours(label.text, True):
        return 1.0
    for pattern, hours in ((r"t?min(ute)?s?", 1 / 60), (r"s|t?sec(ond)?s?", 1 / 3600), (r"d|days?|date", 24)):
        if re.search(rf"(^|[_(\[/,] ?|\bin |^t(ime)? )({pattern})[)\]]?$", label.text, re.I):
            return hours
    return float(label.measure.factor) if label.measure and label.measure.powers == {HOUR: 1} else 1.0
