"""The order of a series' rows and the length of its periods, from its columns of time."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from dispatchgap.errors import InputError
from dispatchgap.formats.tables.labels import Label
from dispatchgap.formats.tables.measures import HOUR
from dispatchgap.formats.tables.numbers import is_number
from dispatchgap.formats.tables.sheet import Sheet, words
from dispatchgap.formats.tables.stamps import DAY, Stamp, day_number, read_stamp

_CALENDAR = ("year", "month", "week", "day", "date")
_TIME = re.compile(
    r"^(hour(of.*|ending|beginning)?|he|minutes?|utc|snapshots?|step)$|time|date|period$|interval"
)
_PERIODS_PER_DAY = (48, 96, 144, 288)
_NAMES_OF_SPANS = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|\d{4}-\d\d$"
)
_MOST_SHOWN = 5


class TimeColumn(NamedTuple):
    label: Label
    cells: list[object]


class Timing(NamedTuple):
    order: list[int]
    """The rows, from the first period to the last."""
    period_hours: float | None
    """None if the rows are only counted."""


def is_time_label(label: Label) -> bool:
    return label.meaning == "hour" or label.word in _CALENDAR or bool(_TIME.search(label.word))


def read_times(
    sheet: Sheet, places: Sequence[str], columns: Sequence[TimeColumn], given: float | None
) -> Timing:
    """`given` is the length of a period that the user has stated."""
    timing = _Times(sheet, places, columns, given).read()
    if given and timing.period_hours and not math.isclose(given, timing.period_hours, rel_tol=1e-9):
        raise InputError(
            f"{sheet.origin}: its times are {timing.period_hours:.10g} h apart, "
            f"and --period-hours is {given:g}; "
            "leave that option out"
        )
    return timing


class _Times:
    def __init__(
        self, sheet: Sheet, places: Sequence[str], columns: Sequence[TimeColumn], given: float | None
    ) -> None:
        self._sheet = sheet
        self._places = places
        self._given = given
        self._rows = list(range(len(places)))
        self._stamps: list[list[Stamp]] = []
        self._numbers: dict[str, list[float]] = {}
        self._count: tuple[Label, list[float]] | None = None
        """The column that numbers the hours or the periods."""
        self._unclear: str | None = None
        """The label of a column that names days or months."""
        for column in columns:
            self._take(column)

    def _take(self, column: TimeColumn) -> None:
        word, cells = column.label.word, column.cells
        if word == "date" and all(re.fullmatch(r"\d{8}", words(cell)) for cell in cells):
            cells = [re.sub(r"(....)(..)(..)", r"\1-\2-\3", words(cell)) for cell in cells]
        stamps = [None if is_number(cell) else read_stamp(cell) for cell in cells]
        if any(stamps):
            for place, cell, stamp in zip(self._places, cells, stamps, strict=True):
                if stamp is None or stamp.days == (None, None):
                    raise InputError(
                        f"{self._sheet.origin}, {place}: '{words(cell):.40}' is no date or time; correct it"
                    )
            self._stamps.append([stamp for stamp in stamps if stamp])
            return
        if not is_number(cells[0]):
            numbered = [re.fullmatch(r"[^\W\d]{1,6} ?(\d{1,6})", words(cell)) for cell in cells]
            if not all(numbered):
                if any(_NAMES_OF_SPANS.match(words(cell).lower()) for cell in cells):
                    self._unclear = column.label.text
                return
            cells = [each[1] for each in numbered if each]
        values = [self._sheet.number(cell, place) for cell, place in zip(cells, self._places, strict=True)]
        if word in (*_CALENDAR, "minute", "minutes"):
            self._numbers[word.removesuffix("s").replace("date", "day")] = values
        elif self._count is None:
            self._count = column.label, values
        elif len(set(self._count[1])) < len(values):  # As the interval within an hour.
            self._numbers["within"] = values

    def read(self) -> Timing:
        if len(self._rows) == 1:
            return Timing(self._rows, None)
        readings = self._dates()
        clock = self._clock(readings[0] if readings else None)
        if readings:
            return self._dated(readings, clock)
        if clock is not None:
            return self._of_day(clock)
        if self._count:
            return self._counted(*self._count)
        spans = [word for word in ("year", "month", "week") if len(set(self._numbers.get(word, ()))) > 1]
        if (self._unclear or spans) and not self._given:
            raise InputError(
                f"{self._sheet.origin}: its column '{self._unclear or spans[0]}' does not show how long a "
                "period "
                "is; give --period-hours"
            )
        return Timing(self._rows, None)

    def _dates(self) -> list[list[int]]:
        """Each row's day, under every order of day and month that gives real dates."""
        for stamps in self._stamps:
            if all(stamp.days for stamp in stamps):
                orders = zip(*(stamp.days or () for stamp in stamps), strict=True)
                if valid := [list(days) for days in dict.fromkeys(orders) if None not in days]:
                    return valid
                raise InputError(f"{self._sheet.origin}: its dates mix orders; write each as 2031-03-04")
        if "day" not in self._numbers:
            return []
        days = list(map(int, self._numbers["day"]))
        if "month" not in self._numbers:
            return [days]
        years = self._numbers.get("year", [2001] * len(days))
        dates = zip(map(int, years), map(int, self._numbers["month"]), days, strict=True)
        return [[day_number(*each) or 0 for each in dates]]

    def _clock(self, days: list[int] | None) -> list[int] | None:
        """Each row's seconds since midnight, if the table tells them."""
        for stamps in self._stamps:
            seconds = [stamp.seconds or 0 for stamp in stamps]
            if any(seconds) or (days is None and stamps[0].seconds is not None):
                return seconds
        minutes = self._numbers.get("minute")
        if self._count is None:
            return None if minutes is None else [round(60 * minute) for minute in minutes]
        label, counts = self._count
        if within := self._numbers.get("within"):
            minutes = [60 * k / len(set(within)) for k in within]
        if minutes:
            return [round(3600 * hour + 60 * minute) for hour, minute in zip(counts, minutes, strict=True)]
        if days is None:
            return None
        per_day = len(set(counts))
        is_period = label.word.endswith(("period", "interval", "step", "snapshot"))
        if is_period and (per_day in _PERIODS_PER_DAY or (len(set(days)) > 1 and max(counts) <= per_day)):
            return [round(count * DAY / per_day) for count in counts]
        if is_period and self._given:
            return [round(3600 * count * self._given) for count in counts]
        return [round(3600 * count * _hours_in(label)) for count in counts]

    def _dated(self, readings: list[list[int]], clock: list[int] | None) -> Timing:
        if clock is None:  # Rows that share a date divide that day evenly.
            runs = [len(list(rows)) for _, rows in groupby(readings[0])]
            if len(runs) == 1:
                return Timing(self._rows, None)
            per_day = Counter(runs).most_common(1)[0][0]
            clock = [round(k * DAY / per_day) for run in runs for k in range(run)]
        series = [[DAY * day + second for day, second in zip(days, clock, strict=True)] for days in readings]
        even = {steps[0] for each in series if len(set(steps := _steps(each))) == 1 and steps[0] > 0}
        if len(even) > 1:
            raise InputError(
                f"{self._sheet.origin}: its dates may have the day or the month first; "
                "write each as 2031-03-04"
            )
        if not even:
            raise self._uneven(min(map(_steps, series), key=lambda steps: len(set(steps))))
        return Timing(self._rows, even.pop() / 3600)

    def _of_day(self, clock: list[int]) -> Timing:
        steps = [step % DAY for step in _steps(clock)]
        if len(set(steps)) > 1 and max(clock) < 13 * 3600:  # A clock of twelve hours, without a.m. and p.m.
            steps = [step % (DAY // 2) for step in steps]
        if len(set(steps)) > 1 or not 0 < steps[0] <= DAY // 2:
            raise self._uneven(steps)
        return Timing(self._rows, steps[0] / 3600)

    def _counted(self, label: Label, counts: list[float]) -> Timing:
        hours = _hours_in(label)
        if hours != 1 or any(count % 1 for count in counts):  # These are times, and not running numbers.
            steps = _steps([round(3600 * hours * count) for count in counts])
            if len(set(steps)) > 1 or steps[0] <= 0:
                raise self._uneven(steps)
            return Timing(self._rows, steps[0] / 3600)
        first = 0 if min(counts) == 0 else 1
        if counts == [first + k % 24 for k in self._rows]:  # The hours start again each day.
            return Timing(self._rows, None)
        if self._given and set(_steps(counts)) == {self._given}:
            return Timing(self._rows, None)
        order = sorted(self._rows, key=counts.__getitem__)
        for expected, k in enumerate(order, first):
            if counts[k] != expected:
                raise InputError(
                    f"{self._sheet.origin}, "
                    f"{self._places[k]}: has hour {counts[k]:g} where hour {expected} is due; "
                    "give each hour once, under a header"
                )
        return Timing(order, None)

    def _uneven(self, steps: Sequence[float]) -> InputError:
        usual = Counter(step for step in steps if step > 0).most_common(1)
        step = usual[0][0] if usual else None
        odd = [k for k, each in enumerate(steps, 1) if each != step] or [1]
        shown = [
            f"{self._places[k]} comes {steps[k - 1] / 3600:.6g} h after {self._places[k - 1]}" for k in odd
        ]
        return InputError(
            f"{self._sheet.origin}: its times are uneven or out of order: {', '.join(shown[:_MOST_SHOWN])}"
            + (f", and {len(odd) - _MOST_SHOWN} more" if len(odd) > _MOST_SHOWN else "")
            + "; give one row for every period, in order and without a change of clocks"
        )


def _steps(times: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(times)]


def _hours_in(label: Label) -> float:
    return float(label.measure.factor) if label.measure and label.measure.powers == {HOUR: 1} else 1.0
