"""Load a case by bundled name, from a file or from a dictionary, and apply the options that change it."""

import logging
import math
import os
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from dispatchgap.case import FORMAT, Case, validate_case
from dispatchgap.case.system import MOST_UNITS
from dispatchgap.collector import collector_paused
from dispatchgap.errors import InputError, require_count, unknown
from dispatchgap.formats.files import require_format
from dispatchgap.formats.matpower import read_matpower
from dispatchgap.formats.pglib import is_pglib, read_pglib
from dispatchgap.formats.sources import Json, open_source
from dispatchgap.formats.table_case import read_table_case
from dispatchgap.formats.tables.columns import Columns, parse_columns
from dispatchgap.formats.tables.labels import read_label
from dispatchgap.formats.tables.losses import loss_part, read_losses
from dispatchgap.formats.tables.series import read_series

File = str | PathLike[str]
Megawatts = float | Sequence[float] | File
"""One value, one per hour, the same as text ("850" or "180,300"), or a file with them."""

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the cases inside the package; an editable install finds them in the checkout.
BUNDLED = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parents[1] / "cases"

logger = logging.getLogger(__name__)


def case_names() -> list[str]:
    """The names of the bundled cases."""
    return sorted(path.stem for path in BUNDLED.glob("*.json"))


@collector_paused()
def load_case(
    source: File | Mapping[str, Any] | Case,
    *,
    demand: Megawatts | None = None,
    reserve: Megawatts | None = None,
    losses: bool | File = True,
    base_mva: float | None = None,
    commitment: bool = False,
    columns: Columns | None = None,
    replicate: int = 1,
) -> Case:
    """Load and validate a case: a bundled name, a file, a dictionary in the case format, or a Case.

    `demand` replaces the demand, and with it the horizon. `reserve` replaces the reserve: MW for every
    hour, MW per hour, or a share of demand such as "10%". `losses` is False to drop them, or a file of
    them; `base_mva` says that they are per unit on that base. `commitment` lets units switch off, and
    `columns` gives the meanings of a unit table's columns. Last, `replicate` multiplies the whole.
    """
    origin, data = _read(source, parse_columns(columns), base_mva is not None or losses is False)
    hours = data.get("demand")
    if demand is not None:
        series = _series(demand, "demand")
        if (
            reserve is None
            and "reserve" not in series
            and isinstance(hours, Sequence)
            and data.get("reserve") is not None
            and len(series["demand"]) != len(hours)
        ):
            raise InputError(
                f"{origin}: --demand has {len(series['demand'])} hour(s) and the case's reserve "
                f"{len(hours)}; "
                "give --reserve too, in MW or as N%"
            )
        data |= series
    elif hours is None:
        raise InputError(f"{origin}: demand is missing; add it, or give --demand MW[,MW...] or --demand FILE")
    if reserve is not None:
        data["reserve"] = None
    if losses is False and data.get("losses") is None:
        logger.warning("%s has no losses to drop.", origin)
    data |= ({} if losses is True else {"losses": None}) | ({"commitment": True} if commitment else {})
    case = validate_case(data, origin)

    changes: dict[str, Any] = {} if reserve is None else {"reserve": _reserve(reserve, case.demand)}
    if not isinstance(losses, bool):
        changes["losses"] = _losses(Path(losses), case, base_mva is not None)
    case = _changed(case, changes, origin)
    if base_mva is not None:
        case = _changed(case, {"losses": _in_megawatts(case, base_mva)}, origin)
    if hint := case.loss_warning:
        logger.warning("%s: %s.", origin, hint)
    return _replicated(case, require_count("--replicate", replicate, 1))


def _read(
    source: File | Mapping[str, Any] | Case, columns: list[str] | dict[str, str], per_unit: bool
) -> tuple[str, dict[str, Any]]:
    """A name for messages, and the case's keys."""
    origin, stem, content = "case", "case", Json(source)
    if not isinstance(source, Mapping | Case):
        origin, path = str(source), _locate(source)
        stem, opened = path.stem, open_source(path)
        if isinstance(opened, list):
            data = read_table_case(origin, opened, columns, per_unit)
            return origin, data if "format" in data else {"name": stem, **data}
        content = (
            Json({"format": FORMAT, "name": stem, **read_matpower(origin, opened)})
            if isinstance(opened, str)
            else opened
        )
    if columns:
        raise InputError(f"--columns applies only to a unit table, and {origin} is none")
    value = content.value
    if isinstance(value, Mapping) and is_pglib(value):
        value = read_pglib(value, origin, stem)
    if isinstance(value, Case):
        return value.name or origin, _keys(value)
    if not isinstance(value, Mapping):
        raise InputError(f"{origin}: a case is a JSON object with the keys format, demand and units")
    require_format(origin, value.get("format"), FORMAT)
    return origin, {key: each for key, each in value.items() if key != "$schema"}


def _locate(source: File) -> Path:
    path = Path(source)
    if isinstance(source, str) and source in case_names():
        return BUNDLED / f"{source}.json"
    if str(source) == path.stem and not is_file(source):
        raise InputError(f"{path}: no such file, and an {unknown('bundled case', path, case_names())}")
    return path


def is_file(text: File) -> bool:
    return os.path.exists(text)  # noqa: PTH110  # Path.exists raises on a long list of numbers.


def _keys(case: Case) -> dict[str, Any]:
    return {key: getattr(case, key) for key in case.model_fields_set}


def _changed(case: Case, changes: Mapping[str, Any], origin: str) -> Case:
    return validate_case({**_keys(case), **changes}, origin) if changes else case


def _series(given: Megawatts, name: str) -> dict[str, list[float]]:
    """The named series, and from a file also the other if it is there."""
    if isinstance(given, PathLike) or (
        isinstance(given, str) and not re.fullmatch(r"[-+\d.,eE\s]*", given) and is_file(given)
    ):
        opened = open_source(Path(given))
        if isinstance(opened, Json):
            given = opened.value.get(name, given) if isinstance(opened.value, dict) else opened.value
        elif isinstance(opened, list):
            named = (sheet for sheet in opened if read_label(sheet.title).meaning == name)
            series = read_series(next(named, opened[0]), name)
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
    return {name: values}


def _reserve(given: Megawatts, demand: Sequence[float]) -> list[float]:
    if isinstance(given, str) and given.strip().endswith("%") and "," not in given:
        percent = _series(given.strip()[:-1], "reserve")["reserve"][0]
        return [percent * load / 100 for load in demand]
    values = _series(given, "reserve")["reserve"]
    if len(values) not in (1, len(demand)):
        raise InputError(
            f"--reserve has {len(values)} values for {len(demand)} hour(s); give one, or one each"
        )
    return values * (len(demand) // len(values))


def _losses(path: Path, case: Case, per_unit: bool) -> object:
    opened = open_source(path)
    if isinstance(opened, str):
        raise InputError(f"{path}: holds no loss coefficients; give B as a table or in JSON")
    if isinstance(opened, Json):
        return (
            opened.value.get("losses", opened.value)
            if isinstance(opened.value, dict)
            else {"B": opened.value}
        )
    sheets = [sheet for sheet in opened if loss_part(sheet.title)] or opened[:1]
    return read_losses(sheets, [unit.name for unit in case.units], per_unit)


def _in_megawatts(case: Case, base: float) -> dict[str, Any]:
    """With P per unit, loss/base = P'BP + B0·P + B00."""
    if not 0 < base < math.inf:
        raise InputError(f"--base-mva is {base}; give a number above 0, such as 100")
    if (losses := case.losses) is None:
        raise InputError("--base-mva applies to loss coefficients, and there are none; give --losses FILE")
    return {"B": [[b / base for b in row] for row in losses.B], "B0": losses.B0, "B00": losses.B00 * base}


def _replicated(case: Case, times: int) -> Case:
    if times == 1:
        return case
    name = case.name or "case"
    if case.losses:
        raise InputError(f"{name}: --replicate cannot multiply a loss matrix; add --no-losses")
    if times * len(case.units) > MOST_UNITS:
        raise InputError(
            f"--replicate {times} passes the limit of {MOST_UNITS:,} units; choose a smaller number"
        )
    changes = {
        "name": f"{name} x{times}",
        "demand": [times * load for load in case.demand],
        "reserve": case.reserve and [times * reserve for reserve in case.reserve],
        "units": [
            u.model_copy(update={"name": f"{u.name}_{k + 1}"}) for k in range(times) for u in case.units
        ],
    }
    return _changed(case, changes, name)
