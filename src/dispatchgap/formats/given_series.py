"""The options --demand and --reserve: numbers, a share, a file or a data frame."""

import math
import os
import re
from collections.abc import Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from dispatchgap.case import Case
from dispatchgap.errors import InputError
from dispatchgap.formats.notices import notice
from dispatchgap.formats.sources import Json, open_source
from dispatchgap.formats.tables.frames import frame_sheet, is_frame
from dispatchgap.formats.tables.labels import read_label
from dispatchgap.formats.tables.series import Series, read_series
from dispatchgap.formats.tables.sheet import Sheet

File = str | PathLike[str]
Megawatts = float | Sequence[float] | File
"""One value, one per hour, the same as text ("850" or "180,300"), or a file or a pandas object with them."""


def is_file(text: File) -> bool:
    return os.path.exists(text)  # noqa: PTH110  # Path.exists raises on a long list of numbers.


def given_series(given: Megawatts, name: str, period_hours: float | None) -> Series:
    """The named series, and from a file also the other if it is there."""
    if is_frame(given):
        series = read_series(frame_sheet(given, name), name, period_hours)
        if name not in series:
            raise InputError(f"--{name}: the data frame holds no {name}; give it a column '{name}'")
        return series
    length = {}
    if isinstance(given, PathLike) or (
        isinstance(given, str) and not re.fullmatch(r"[-+\d.,eE\s]*", given) and is_file(given)
    ):
        opened = open_source(Path(given))
        if isinstance(opened, Json):
            if isinstance(opened.value, dict) and isinstance(opened.value.get("period_hours"), int | float):
                length = {"period_hours": opened.value["period_hours"]}
            given = opened.value.get(name, given) if isinstance(opened.value, dict) else opened.value
        elif isinstance(opened, list):
            series = read_series(_sheet_of(opened, name), name, period_hours)
            if name in series:
                return series
        if not isinstance(given, list):
            raise InputError(f"--{name}: the file holds no {name}; give a table with a column '{name}'")
    parts: Any = given.split(",") if isinstance(given, str) else [given] if isinstance(given, Real) else given
    values = []
    for part in parts:
        try:
            values.append(float(part))
        except (TypeError, ValueError, OverflowError):
            values.append(math.nan)
        if not 0 <= values[-1] < math.inf:
            raise InputError(
                f"--{name}: '{part}' is not a number of 0 or more, nor a file; write MW as 850 or 180,300"
            )
    return {name: values, **length}


def _sheet_of(sheets: list[Sheet], name: str) -> Sheet:
    """The sheet that is named for the series, or else the first."""
    spelling = "demand|load" if name == "demand" else name
    named = [sheet for sheet in sheets if read_label(sheet.title).meaning == name]
    named = named or [sheet for sheet in sheets if re.search(spelling, sheet.title, re.I)]
    if len(named) > 1:
        raise InputError(
            f"{named[1].origin}: is a second sheet of {name}; keep one, or name the right one '{name}'"
        )
    chosen = (named or sheets)[0]
    if len(sheets) > 1 and not named:
        notice(chosen.origin, f"read as the {name}; the other sheets are unused.")
    return chosen


def given_reserve(given: Megawatts, case: Case) -> list[float]:
    demand = case.demand
    if isinstance(given, str) and given.strip().endswith("%") and "," not in given:
        percent = given_series(given.strip()[:-1], "reserve", None)["reserve"][0]
        return [percent * load / 100 for load in demand]
    series = given_series(given, "reserve", None)
    if series.get("period_hours", case.period_hours) != case.period_hours:
        raise InputError(
            f"--reserve has periods of {series['period_hours']:g} h, "
            f"and the demand of {case.period_hours:g} h; "
            "give both with the same times"
        )
    values: list[float] = series["reserve"]
    if len(values) not in (1, len(demand)):
        raise InputError(
            f"--reserve has {len(values)} values for {len(demand)} hour(s); give one, or one each"
        )
    return values * (len(demand) // len(values))
