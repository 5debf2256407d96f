"""Demand and reserve: a value per hour, down a column or along a row, in one block or several."""

import logging
import re
from collections.abc import Sequence
from itertools import pairwise

from dispatchgap.case.system import MOST_HOURS
from dispatchgap.errors import InputError
from dispatchgap.formats.tables.columns import scale
from dispatchgap.formats.tables.labels import read_label
from dispatchgap.formats.tables.layout import Table, bare_table, find_table, without_totals
from dispatchgap.formats.tables.numbers import is_blank, is_number
from dispatchgap.formats.tables.sheet import Row, Sheet, words

logger = logging.getLogger(__name__)

SERIES = ("demand", "reserve")


def is_series_label(text: str) -> bool:
    return read_label(text).meaning in ("hour", *SERIES)


def read_series(sheet: Sheet, default: str) -> dict[str, list[float]]:
    """The series that the labels name. A single one without such a label is the `default`."""
    if len(sheet.rows) > MOST_HOURS + 100:
        raise InputError(
            f"{sheet.origin}: has {len(sheet.rows):,} rows, and the limit is {MOST_HOURS:,} hours; shorten it"
        )
    along = [
        row
        for row in sheet.rows
        if row.numbers and not is_number(row.cells[0]) and is_series_label(words(row.cells[0]))
    ]
    table = find_table(sheet.with_rows(along).transposed() if along else sheet, is_series_label, least=1)
    table = without_totals(table or _unlabelled(sheet))
    width = len(table.header) or max((len(row.cells) for row in table.body), default=0)
    labels = [read_label(text) for text in table.header or [""] * width]
    meanings = [label.meaning if label.meaning in ("hour", *SERIES) else None for label in labels]
    if not set(meanings) & set(SERIES):
        if width == 2 and "hour" not in meanings:
            meanings[0] = "hour"
        if meanings.count(None) != 1:
            raise InputError(
                f"{sheet.origin}: cannot tell where the {default} is; label its column '{default}'"
            )
        meanings[meanings.index(None)] = default
    if unused := [f"'{label.text}'" for label, meaning in zip(labels, meanings, strict=True) if not meaning]:
        logger.warning("%s: unused column(s): %s.", sheet.origin, ", ".join(unused))
    found: dict[str, list[tuple[object, float]]] = {}
    hours = meanings.index("hour") if meanings.count("hour") == 1 else None
    for column, (label, meaning) in enumerate(zip(labels, meanings, strict=True)):
        hours = column if meaning == "hour" else hours
        if meaning in SERIES:
            if meaning in found and meanings.count("hour") < 2:
                raise InputError(
                    f"{sheet.origin}: has two columns of {meaning}; keep one, or give each its hours"
                )
            factor, rows = scale(sheet.origin, label, meaning), list(table.body)
            while (
                meanings.count("hour") > 1
                and rows
                and is_blank(rows[-1].at(column))
                and is_blank(rows[-1].at(hours or 0))
            ):
                rows.pop()  # The last block may be shorter.
            values = [factor * table.sheet.number(row.at(column), f"{row.place}, {meaning}") for row in rows]
            times = [None if hours is None else row.at(hours) for row in rows]
            found.setdefault(meaning, []).extend(zip(times, values, strict=True))
    return {name: _in_order(table.sheet, pairs) for name, pairs in found.items()}


def _unlabelled(sheet: Sheet) -> Table:
    table = bare_table(sheet)
    body = table.body
    if len(body) == 1 and len(body[0].cells) == 2 and sheet.separator in (",", " ") and not table.header:
        raise InputError(
            f"{sheet.origin}: '{body[0].text}' could be one number, two, or an hour and a number; add a "
            "header"
        )
    if body and len(body) <= 2 and (len(body) == 1 or len(body[0].cells) > 2) and not table.header:
        return bare_table(sheet.with_rows(body).transposed())
    return table


def _in_order(sheet: Sheet, pairs: Sequence[tuple[object, float]]) -> list[float]:
    if not pairs:
        raise InputError(f"{sheet.origin}: has no values; give one in MW per hour")
    if pairs[0][0] is None:
        return [value for _, value in pairs]
    if not is_number(pairs[0][0]):  # Times of day, or dates: they are taken in the order given.
        clocks = [re.search(r"(\d\d?):(\d\d)", words(time)) for time, _ in pairs]
        minutes = [60 * int(clock[1]) + int(clock[2]) for clock in clocks if clock]
        if any((later - earlier) % 720 != 60 for earlier, later in pairwise(minutes)):
            raise InputError(f"{sheet.origin}: its times are not one hour apart; give one row per hour")
        return [value for _, value in pairs]
    numbered = sorted((sheet.number(time, "the hours"), value) for time, value in pairs)
    first = 0 if numbered[0][0] == 0 else 1
    for expected, (hour, _) in enumerate(numbered, first):
        if hour != expected:
            raise InputError(
                f"{sheet.origin}: has hour {hour:g} where hour {expected} is due; give each hour once, "
                "under a header"
            )
    return [value for _, value in numbered]


def take_series(sheet: Sheet) -> tuple[Sheet, dict[str, list[float]]]:
    """Split off the lines of a unit table that give demand or reserve, such as "Demand = 850 MW"."""
    rows, taken = list(sheet.rows), list[Row]()
    for end in (0, -1):
        for k in range(min(len(rows), 10)) if end == 0 else range(len(rows) - 1, max(len(rows) - 10, -1), -1):
            row = rows[k]
            if line := re.fullmatch(r"([^\W\d][\w ]{0,20}?) ?[:=] ?(\S{1,20}?) ?([kMG]W)?", row.text):
                row = Row(row.place, [f"{line[1]} ({line[3] or 'MW'})", line[2]])
            cells = [cell for cell in row.cells if not is_blank(cell) and words(cell) != "MW"]
            if len(cells) > 1 and is_series_label(words(cells[0])) and all(map(is_number, cells[1:])):
                taken.append(Row(row.place, cells))
                rows[k] = Row(row.place, [])
        rows = [row for row in rows if row.cells]
    if not any(read_label(words(row.cells[0])).meaning == "demand" for row in taken):
        return sheet, {}
    taken.sort(key=lambda row: int(row.place.split()[-1]))
    series = read_series(sheet.with_rows(taken), "demand")
    logger.warning(
        "%s, %s: read as the demand of %d hour(s).", sheet.origin, taken[0].place, len(series["demand"])
    )
    return sheet.with_rows(rows), series
