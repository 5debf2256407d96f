"""Schedule files: a table with a column or a row per unit, or a result as JSON."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dispatchgap.case import Case
from dispatchgap.case.schedule import Floats, Schedule
from dispatchgap.errors import InputError, unknown
from dispatchgap.formats.files import (
    DATA_SUFFIXES,
    require_format,
    require_writable,
    write_atomically,
    write_json,
)
from dispatchgap.formats.notices import gathered, notice
from dispatchgap.formats.sources import Json, open_source
from dispatchgap.formats.tables.layout import Table
from dispatchgap.formats.tables.methods import read_methods
from dispatchgap.formats.tables.schedule import STATUS, Labels, find_schedule, read_columns
from dispatchgap.formats.tables.sheet import Row, Sheet
from dispatchgap.formats.tables.text import encode_csv
from dispatchgap.formats.tables.xlsx import encode_workbook
from dispatchgap.formats.typed import Typed, output_rounding

RESULT_FORMAT = 1


class PrintedSchedule(NamedTuple):
    """A schedule, with what its table prints beside it."""

    schedule: Schedule
    rounding: Floats
    """The MW by which rounding may have moved each output."""
    method: str
    cost: Typed | None
    emissions: dict[str | None, Typed]
    """By gas. The key None stands for the sum of all gases."""


def load_schedule(case: Case, path: str | PathLike[str], method: str | None = None) -> Schedule:
    """Read a schedule file as `output` and `on`, by hour and in the case's order of units.

    `method` picks one from a table with a column or a row per method.
    """
    return load_printed_schedule(case, path, method)[0]


def load_printed_schedule(
    case: Case, path: str | PathLike[str], method: str | None = None
) -> tuple[Schedule, Floats]:
    """The schedule, and the MW by which rounding may have moved each output."""
    found = load_printed_schedules(case, path, least=2 if method is None else 1)
    names = [each.method for each in found]
    if method is not None and method not in names:
        fault = unknown("method", method, names) if any(names) else "names no method; leave out method="
        raise InputError(f"{path}: {fault}")
    found = [each for each in found if method in (None, each.method)]
    if len(found) > 1:
        raise InputError(
            f"{path}: has {len(found)} schedules ({', '.join(names)}); pick one by its own name with method="
        )
    return found[0].schedule, found[0].rounding


@gathered()
def load_printed_schedules(case: Case, path: str | PathLike[str], least: int = 2) -> list[PrintedSchedule]:
    """Every schedule of a file. Names and totals are read only if it has at least `least` schedules."""
    path = Path(path)
    opened = open_source(path, as_typed=True)
    if isinstance(opened, str):
        raise InputError(f"{path}: is a MATPOWER case, not a schedule; give a table or a result in JSON")
    if isinstance(opened, Json):
        table = _json_table(case, path, opened.value)
        return [PrintedSchedule(*_read(case, table, Labels(case)), "", None, {})]
    return schedules_in_sheet(case, pick_sheet(path, opened, "schedule"), least)


def pick_sheet(path: Path, sheets: list[Sheet], *titles: str) -> Sheet:
    """The sheet with one of these titles, or else the first that is not empty."""
    filled = [sheet for sheet in sheets if sheet.rows]
    sheet = next((sheet for sheet in filled if sheet.title.lower() in titles), filled[0])
    if len(sheets) > 1:
        notice(path, f"read its sheet {sheet.title}.")
    return sheet


def schedules_in_sheet(case: Case, sheet: Sheet, least: int) -> list[PrintedSchedule]:
    labels = Labels(case)
    if methods := read_methods(case, sheet, labels, least):
        return [
            PrintedSchedule(*_read(case, each.outputs, labels), each.name, each.cost, each.emissions)
            for each in methods
        ]
    return [PrintedSchedule(*_read(case, find_schedule(case, sheet, labels), labels), "", None, {})]


def _read(case: Case, table: Table, labels: Labels) -> tuple[Schedule, Floats]:
    origin = table.sheet.origin
    columns = read_columns(case, table, labels)
    by_unit = [columns[i, False] for i in range(len(case.units))]
    output = np.column_stack(by_unit)
    on = np.not_equal(output, 0) | [unit.renewable or not case.commitment for unit in case.units]
    for i, unit in enumerate(case.units):
        for t, status in enumerate(columns.get((i, True), ())):
            if status != 1 and not (status == 0 and case.commitment):
                allowed = "0 or 1" if case.commitment else "1, since the case has no commitment"
                raise InputError(f"{origin}, hour {t + 1}, {STATUS}{unit.name}: {status:g} must be {allowed}")
            on[t, i] = status
    return Schedule(output, on), output_rounding(by_unit).T


def write_result(path: Path, result: Mapping[str, Any], with_status: bool) -> None:
    """Write a result's dictionary whole as JSON, or its schedule as a table."""
    require_writable(path, DATA_SUFFIXES)
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_json(path, result)
        return
    if result["output"] is None:
        raise InputError(f"{path}: the result is {result['status']} and has no schedule; save it as .json")
    rows = schedule_rows(result["units"], result["output"], result["on"] if with_status else None)
    write_atomically(path, encode_workbook({"schedule": rows}) if suffix == ".xlsx" else encode_csv(rows))


def schedule_rows(names: list[Any], output: list[Any], on: list[Any] | None) -> list[list[object]]:
    header = ["hour", *names, *(f"{STATUS}{name}" for name in names if on)]
    statuses = [[int(u) if isinstance(u, bool) else u for u in row] for row in on or [[]] * len(output)]
    return [header, *([t + 1, *row, *statuses[t]] for t, row in enumerate(output))]


def _json_table(case: Case, path: Path, data: Any) -> Table:
    data = data if isinstance(data, dict) else {"output": data}
    require_format(path, data.get("format", RESULT_FORMAT), RESULT_FORMAT)
    names, tables = data.get("units", [unit.name for unit in case.units]), {}
    if not isinstance(names, list):
        raise InputError(f"{path}: units must be a list of names")
    for key in ("output",) if data.get("on") is None else ("output", "on"):
        table = data.get(key)
        if case.hours == 1 and isinstance(table, list) and table and not isinstance(table[0], list):
            table = [table]
        if (
            not isinstance(table, list)
            or [isinstance(r, list) and len(r) for r in table] != [len(names)] * case.hours
        ):
            raise InputError(
                f"{path}: {key} must be {case.hours} list(s), one per hour, of {len(names)} numbers"
            )
        tables[key] = table
    header, *rows = schedule_rows(names, tables["output"], tables.get("on"))
    body = [Row(f"hour {t + 1}", cells) for t, cells in enumerate(rows)]
    return Table(Sheet(str(path), "", body), list(map(str, header)), body)
