"""Load a case by bundled name, from a JSON file or from a dictionary."""

import logging
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from dispatchgap.case import FORMAT, Case, validate_case
from dispatchgap.case.system import MOST_UNITS
from dispatchgap.errors import InputError, require_count, unknown
from dispatchgap.formats.files import read_json, require_format
from dispatchgap.formats.pglib import is_pglib, read_pglib

Megawatts = float | Sequence[float] | str
"""One value, one per hour, or the same as text: "850" or "180,300"."""

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the cases inside the package; an editable install finds them in the checkout.
BUNDLED = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parents[1] / "cases"

logger = logging.getLogger(__name__)


def case_names() -> list[str]:
    """The names of the bundled cases."""
    return sorted(path.stem for path in BUNDLED.glob("*.json"))


def load_case(
    source: str | PathLike[str] | Mapping[str, Any] | Case,
    *,
    demand: Megawatts | None = None,
    reserve: Megawatts | None = None,
    losses: bool = True,
    replicate: int = 1,
) -> Case:
    """Load and validate a case: a bundled name, a JSON file, a dictionary in that format, or a Case.

    `demand` replaces the demand, and with it the horizon. `reserve` replaces the reserve: MW for every
    hour, MW per hour, or a share of demand such as "10%". `losses=False` drops the losses. After that,
    `replicate` multiplies the units, the demand and the reserve.
    """
    case = source if isinstance(source, Case) else _read(source)
    name = case.name or "case"
    changes: dict[str, Any] = {}
    if demand is not None:
        changes["demand"] = _megawatts(demand, "--demand")
    hourly = changes.get("demand", case.demand)
    if reserve is not None:
        changes["reserve"] = _reserve(reserve, hourly)
    elif case.reserve is not None and len(hourly) != case.hours:
        raise InputError(
            f"{name}: --demand has {len(hourly)} hour(s) and the case's reserve {case.hours}; "
            "give --reserve too, in MW or as N%"
        )
    if not losses:
        if case.losses is None:
            logger.warning("%s has no losses to drop.", name)
        changes["losses"] = None
    case = validate_case({**dict(case), **changes}, name) if changes else case
    return _replicated(case, require_count("--replicate", replicate, 1))


def _replicated(case: Case, times: int) -> Case:
    if times == 1:
        return case
    name = case.name or "case"
    if case.losses:
        raise InputError(f"{name}: --replicate cannot multiply a loss matrix; add --no-losses")
    if times * len(case.units) > MOST_UNITS:
        raise InputError(f"--replicate {times} gives more than {MOST_UNITS} units; choose a smaller number")
    changes = {
        "name": f"{name} x{times}",
        "demand": [times * load for load in case.demand],
        "reserve": case.reserve and [times * reserve for reserve in case.reserve],
        "units": [
            u.model_copy(update={"name": f"{u.name}_{k + 1}"}) for k in range(times) for u in case.units
        ],
    }
    return validate_case({**dict(case), **changes}, name)


def _read(source: str | PathLike[str] | Mapping[str, Any]) -> Case:
    if isinstance(source, Mapping):
        origin, data = "case", source
    else:
        origin, data = str(source), read_json(_locate(source))
    if not isinstance(data, Mapping):
        raise InputError(f"{origin}: a case is a JSON object with the keys format, demand and units")
    if is_pglib(data):
        return read_pglib(data, origin, Path(origin).stem)
    require_format(origin, data.get("format"), FORMAT)
    return validate_case(data, origin)


def _locate(source: str | PathLike[str]) -> Path:
    path = Path(source)
    if isinstance(source, str) and source in case_names():
        return BUNDLED / f"{source}.json"
    if str(source) == path.stem and not path.exists():
        raise InputError(f"{path}: no such file, and an {unknown('bundled case', path, case_names())}")
    return path


def _megawatts(given: Megawatts, option: str) -> list[float]:
    words: Any = given.split(",") if isinstance(given, str) else [given] if isinstance(given, Real) else given
    values = []
    for word in words:
        try:
            values.append(float(word))
        except (TypeError, ValueError):
            values.append(math.nan)
        if not 0 <= values[-1] < math.inf:
            raise InputError(f"{option}: '{word}' is not a number of 0 or more; write MW as 850 or 180,300")
    return values


def _reserve(given: Megawatts, demand: Sequence[float]) -> list[float]:
    if isinstance(given, str) and given.strip().endswith("%") and "," not in given:
        (percent,) = _megawatts(given.strip()[:-1], "--reserve")
        return [percent * load / 100 for load in demand]
    values = _megawatts(given, "--reserve")
    if len(values) not in (1, len(demand)):
        raise InputError(
            f"--reserve has {len(values)} values for {len(demand)} hour(s); give one, or one each"
        )
    return values * (len(demand) // len(values))
