"""Schedule files: a row per hour and a column per unit in CSV or xlsx, or a result as JSON."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dispatchgap.case import Case
from dispatchgap.case.schedule import Schedule
from dispatchgap.errors import InputError, unknown
from dispatchgap.formats import csv_table, xlsx_table
from dispatchgap.formats.files import (
    DATA_SUFFIXES,
    read_json,
    require_format,
    require_writable,
    write_atomically,
    write_json,
)

RESULT_FORMAT = 1
_STATUS = "on:"


def load_schedule(case: Case, path: str | PathLike[str]) -> Schedule:
    """Read a schedule file as `output` and `on`, by hour and in the case's order of units."""
    path = Path(path)
    suffix = path.suffix.lower()
    rows = (
        _json_rows(case, path)
        if suffix == ".json"
        else (xlsx_table if suffix == ".xlsx" else csv_table).read(path)
    )
    columns = _columns(case, path, [row for row in rows if any(str(cell).strip() for cell in row)])
    output = np.column_stack([columns[unit.name] for unit in case.units])
    on = np.not_equal(output, 0) | [unit.renewable or not case.commitment for unit in case.units]
    for i, unit in enumerate(case.units):
        for t, status in enumerate(columns.get(_STATUS + unit.name, ())):
            if status != 1 and not (status == 0 and case.commitment):
                allowed = "0 or 1" if case.commitment else "1, since the case has no commitment"
                raise InputError(f"{path}, hour {t + 1}, {_STATUS}{unit.name}: {status:g} must be {allowed}")
            on[t, i] = status
    return Schedule(output, on)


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
    write_atomically(
        path, xlsx_table.encode({"schedule": rows}) if suffix == ".xlsx" else csv_table.encode(rows)
    )


def schedule_rows(names: list[Any], output: list[Any], on: list[Any] | None) -> list[list[object]]:
    header = ["hour", *names, *(f"{_STATUS}{name}" for name in names if on)]
    statuses = [[int(u) if isinstance(u, bool) else u for u in row] for row in on or [[]] * len(output)]
    return [header, *([t + 1, *row, *statuses[t]] for t, row in enumerate(output))]


def _json_rows(case: Case, path: Path) -> list[list[object]]:
    data = read_json(path)
    data = data if isinstance(data, dict) else {"output": data}
    require_format(path, data.get("format", RESULT_FORMAT), RESULT_FORMAT)
    names = data.get("units", [unit.name for unit in case.units])
    if not isinstance(names, list):
        raise InputError(f"{path}: units must be a list of names")
    for key in ("output",) if data.get("on") is None else ("output", "on"):
        table = data.get(key)
        if (
            not isinstance(table, list)
            or [isinstance(r, list) and len(r) for r in table] != [len(names)] * case.hours
        ):
            raise InputError(
                f"{path}: {key} must be {case.hours} list(s), one per hour, of {len(names)} numbers"
            )
    return schedule_rows(names, data["output"], data.get("on"))


def _columns(case: Case, path: Path, rows: list[list[object]]) -> dict[str, list[float]]:
    """The table's numbers under the case's own names for its columns."""
    if not rows:
        raise InputError(f"{path}: is empty; give a row per hour and a column per unit")
    names = [unit.name for unit in case.units]
    known = {label.strip(): label for label in (*(_STATUS + name for name in names), *names)}
    header = [str(cell).strip() for cell in rows[0]]
    if all(map(math.isfinite, map(_number, header))) and not set(names) <= set(header):
        header, body = ["hour"] * (len(header) == len(names) + 1) + list(known)[-len(names) :], rows
    else:
        body = rows[1:]
    if len(body) != case.hours:
        raise InputError(f"{path}: has {len(body)} hour(s) and the case {case.hours}; give a row per hour")
    for t, row in enumerate(body):
        if len(row) != len(header):
            raise InputError(f"{path}, hour {t + 1}: has {len(row)} cells; it needs {len(header)}")
    columns: dict[str, list[float]] = {}
    for c, label in enumerate(header):
        values = [_number(row[c]) for row in body]
        is_hour = label.lower() == "hour" and (label not in known or label in header[c + 1 :])
        if not is_hour and label not in known:
            raise InputError(f"{path}: {unknown('column', label, ['hour', *known])}")
        for t, value in enumerate(values):
            if not math.isfinite(value):
                raise InputError(f"{path}, hour {t + 1}, column {label}: '{body[t][c]}' is not a number")
            if is_hour and value != t + 1:
                raise InputError(f"{path}: row {t + 1} says hour {value:g}; hours go 1, 2, 3 in order")
        if not is_hour and columns.setdefault(known[label], values) is not values:
            raise InputError(f"{path}: the column {label} appears twice; keep one")
    if missing := [name for name in names if name not in columns]:
        raise InputError(f"{path}: has no column for unit {', '.join(missing)}; add it")
    return columns


def _number(cell: object) -> float:
    try:
        return float(str(cell))
    except ValueError:
        return math.nan
