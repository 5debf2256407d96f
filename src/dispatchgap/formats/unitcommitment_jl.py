"""Instances of UnitCommitment.jl, versions 0.3 and 0.4, restated in the keys of the case format.

Its costs and ramp limits are per time step, and ours are per hour. Its times are in hours, like ours.
"""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from dispatchgap.case import Case, validate_case
from dispatchgap.case.fields import LARGEST
from dispatchgap.case.system import require_size
from dispatchgap.errors import InputError, unknown
from dispatchgap.formats.notices import gathered, notice

_OUTPUTS, _COSTS = "Production cost curve (MW)", "Production cost curve ($)"
_DELAYS, _START_COSTS = "Startup delays (h)", "Startup costs ($)"
_RAMP_UP, _RAMP_DOWN = "Ramp up limit (MW)", "Ramp down limit (MW)"
_STARTUP, _SHUTDOWN = "Startup limit (MW)", "Shutdown limit (MW)"
_UPTIME, _DOWNTIME = "Minimum uptime (h)", "Minimum downtime (h)"
_STATUS, _POWER = "Initial status (h)", "Initial power (MW)"
_HORIZONS = {"Time horizon (h)": 60, "Time (h)": 60, "Time horizon (min)": 1}
"""With the minutes in one of each."""

_NOT_MODELLED = ("Storage units", "Price-sensitive loads", "Contingencies")
_SECTIONS = ("Parameters", "Buses", "Generators", "Reserves", "Transmission lines", "SOURCE", *_NOT_MODELLED)
_PARAMETERS = (
    *_HORIZONS,
    "Version",
    "Time step (min)",
    "Power balance penalty ($/MW)",
    "Scenario name",
    "Scenario weight",
)
_THERMAL = (
    *(_OUTPUTS, _COSTS, _DELAYS, _START_COSTS, _RAMP_UP, _RAMP_DOWN, _STARTUP, _SHUTDOWN),
    *(_UPTIME, _DOWNTIME, _STATUS, _POWER),
    *("Bus", "Type", "Must run?", "Reserve eligibility", "Commitment status"),
)
_PROFILED = ("Bus", "Type", "Cost ($/MW)", "Minimum power (MW)", "Maximum power (MW)")
_RESERVE = ("Type", "Amount (MW)", "Shortfall penalty ($/MW)")
_LINE = (
    *("Source bus", "Target bus", "Reactance (ohms)", "Susceptance (S)"),
    *("Normal flow limit (MW)", "Emergency flow limit (MW)", "Flow limit penalty ($/MW)"),
)


class _Entry:
    """A JSON object with its place. As in UnitCommitment.jl, a key with null is absent."""

    def __init__(self, place: str, value: object) -> None:
        if not isinstance(value, Mapping):
            raise InputError(f"{place}: must be an object with keys")
        self.place = place
        self.values: dict[str, Any] = {key: each for key, each in value.items() if each is not None}

    def allow(self, keys: tuple[str, ...]) -> None:
        for key in self.values:
            if key not in keys:
                raise InputError(f"{self.place}: {unknown('key', key, keys)}")

    def refusal(self, key: str, fault: str) -> InputError:
        return InputError(f"{self.place}: '{key}' {fault}")

    def not_modelled(self, key: str, what: str, change: str = "remove it") -> InputError:
        return self.refusal(
            key, f"{what}, which dispatchgap does not model; {change} only if you want that other problem"
        )

    def get(self, key: str, default: object = None) -> Any:
        """Without a default, the key is required."""
        if key not in self.values and default is None:
            raise self.refusal(key, "is missing; add it")
        return self.values.get(key, default)

    def entries(self, key: str) -> Iterator[tuple[str, "_Entry"]]:
        section = _Entry(f"{self.place}, {key}", self.values.get(key) or {})
        for name, value in section.values.items():
            yield name, _Entry(f"{section.place}, {name}", value)

    def number(self, key: str, default: float | None = None, least: float = 0) -> float:
        if key not in self.values and default is not None:
            return default
        return self._number(key, self.get(key), least)

    def series(self, key: str, steps: int, default: float | None = None) -> list[float]:
        value = self.get(key, default)
        if not isinstance(value, list | tuple):
            return [self._number(key, value)] * steps
        if len(value) != steps:
            raise self.refusal(key, f"has {len(value)} values for {steps} time steps; give one, or one each")
        return [self._number(key, each) for each in value]

    def numbers(self, key: str, default: list[float] | None = None, least: float = 0) -> list[float]:
        values = self.get(key, default)
        if not isinstance(values, list | tuple) or not values:
            raise self.refusal(key, "must be a list of numbers")
        return [self._number(key, self.steady(key, each), least) for each in values]

    def steady(self, key: str, value: object) -> object:
        """The one value of something that the format allows to vary."""
        if not isinstance(value, list | tuple) or not value:
            return value
        if any(each != value[0] for each in value):
            raise self.not_modelled(key, "varies with time", "give one value")
        return value[0]

    def _number(self, key: str, value: object, least: float = -LARGEST) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= LARGEST:
            raise self.refusal(key, f"must be a number from {least:g} to {LARGEST:g} (found {value!r:.60})")
        return float(value)


def is_unitcommitment_jl(data: Mapping[str, Any]) -> bool:
    return "units" not in data and any(key in data for key in ("Parameters", "Buses", "Generators"))


def read_unitcommitment_jl(data: Mapping[str, Any], origin: str, name: str) -> Case:
    """The units keep the names and the order of the file."""
    top = _Entry(origin, data)
    parameters = _Entry(f"{origin}, Parameters", top.get("Parameters"))
    steps, per_hour = _time_steps(parameters)
    _refuse_extensions(top, parameters)
    buses = dict(top.entries("Buses"))
    generators = dict(top.entries("Generators"))
    for key, entries in (("Buses", buses), ("Generators", generators)):
        if not entries:
            raise top.refusal(key, "is missing or empty; add it")
    try:
        require_size(len(generators), steps)
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from None

    demand = [0.0] * steps
    for bus in buses.values():
        bus.allow(("Load (MW)",))
        demand = [total + load for total, load in zip(demand, bus.series("Load (MW)", steps), strict=True)]
    units = {}
    for unit_name, generator in generators.items():
        if str(generator.get("Bus")) not in buses:
            raise InputError(f"{generator.place}: {unknown('bus', generator.get('Bus'), buses)}")
        units[unit_name] = {"name": unit_name, **_unit(generator, steps, per_hour)}

    keys: dict[str, Any] = {"name": name, "currency": "$", "commitment": True, "reserve_rule": "reachable"}
    keys["demand"] = [round(load, 9) for load in demand]
    keys["units"] = list(units.values())
    if per_hour != 1:
        keys["period_hours"] = 1 / per_hour
    if "SOURCE" in top.values:
        keys["source"] = str(top.get("SOURCE"))
    if reserve := _reserve(top, steps, generators, units):
        keys["reserve"] = reserve
        for unit_name, unit in units.items():
            _drop_default_shutdown_limit(generators[unit_name], unit)
    case = validate_case(keys, origin)
    with gathered():
        _name_differences(origin, case)
    return case


def _time_steps(parameters: _Entry) -> tuple[int, int]:
    """How many there are in all, and in an hour."""
    version = parameters.get("Version")
    if not re.fullmatch(r"0\.[34](\.\d+)?", str(version)):
        raise parameters.refusal("Version", f"is {version!s:.20}; give a file in the format of 0.3 or 0.4")
    parameters.allow(_PARAMETERS)
    minutes = parameters.number("Time step (min)", 60, least=1)
    if minutes % 1 or 60 % minutes:
        raise parameters.refusal("Time step (min)", f"is {minutes:g}; give a divisor of 60")
    key, *others = [key for key in _HORIZONS if key in parameters.values] or ["Time horizon (h)"]
    if others:
        raise parameters.refusal(key, f"stands beside '{others[0]}'; keep one")
    steps = parameters.number(key) * _HORIZONS[key] / minutes
    if round(steps) < 1 or abs(steps - round(steps)) > 1e-9:
        raise parameters.refusal(key, f"is {steps:g} time steps; give a whole number of them, 1 or more")
    return round(steps), round(60 / minutes)


def _refuse_extensions(top: _Entry, parameters: _Entry) -> None:
    top.allow(_SECTIONS)
    if parameters.number("Scenario weight", 1) != 1:
        raise parameters.not_modelled("Scenario weight", "makes this one of several scenarios")
    for key in _NOT_MODELLED:
        if top.values.get(key):
            raise top.not_modelled(key, f"adds {key.lower()}")
    for _, line in top.entries("Transmission lines"):
        line.allow(_LINE)
        # The emergency limit holds only after a contingency, and there is none.
        if "Normal flow limit (MW)" in line.values:
            raise line.not_modelled("Normal flow limit (MW)", "is a line limit")


def _unit(generator: _Entry, steps: int, per_hour: int) -> dict[str, Any]:
    kind = str(generator.get("Type", "Thermal")).lower()  # Version 0.3 has no other type.
    if kind == "profiled":
        generator.allow(_PROFILED)
        return _profiled(generator, steps, per_hour)
    if kind != "thermal":
        raise generator.refusal("Type", f"is '{kind:.20}'; write Thermal or Profiled")
    generator.allow(_THERMAL)
    unit = _curve(generator, per_hour)
    unit["must_run"] = _must_run(generator)
    unit["min_up"] = generator.number(_UPTIME, 1)
    unit["min_down"] = generator.number(_DOWNTIME, 1)
    unit |= _start_costs(generator, max(unit["min_down"], 1 / per_hour))
    unit |= _history(generator, unit["p_min"])
    return unit | _ramps(generator, unit, per_hour)


def _profiled(generator: _Entry, steps: int, per_hour: int) -> dict[str, Any]:
    low = generator.series("Minimum power (MW)", steps, 0)
    high = generator.series("Maximum power (MW)", steps)
    prices = [cost * per_hour for cost in generator.series("Cost ($/MW)", steps)]
    unit: dict[str, Any] = {"p_min": min(low), "p_max": max(high), "renewable": True}
    if len(set(low)) > 1:
        unit["hourly_min"] = low
    if len(set(high)) > 1:
        unit["hourly_max"] = high
    if len(set(prices)) > 1:
        return unit | {"cost": {}, "hourly_price": prices}
    return unit | {"cost": {"linear": prices[0]}}


def _curve(generator: _Entry, per_hour: int) -> dict[str, Any]:
    outputs = generator.numbers(_OUTPUTS)
    costs = generator.numbers(_COSTS, least=-LARGEST)
    if len(costs) != len(outputs):
        raise generator.refusal(_COSTS, f"has {len(costs)} values for {len(outputs)} outputs; give one each")
    points = list(dict.fromkeys(zip(outputs, costs, strict=True)))
    if outputs != sorted(outputs) or len(points) > len(set(outputs)):
        raise generator.refusal(_OUTPUTS, "must rise from each point to the next; correct it")
    slopes = [(v - y) / (u - x) for (x, y), (u, v) in pairwise(points)]
    # Beyond this tolerance UnitCommitment.jl alters the curve, so the file has two readings.
    if any(later < slope - 1e-5 for slope, later in pairwise(slopes)):
        raise generator.refusal(_COSTS, "is not convex, which the format requires; make its slopes rise")
    pieces = [{"output": output, "cost": cost * per_hour} for output, cost in points]
    return {"p_min": outputs[0], "p_max": outputs[-1], "piecewise_cost": pieces}


def _must_run(generator: _Entry) -> bool:
    must_run = generator.steady("Must run?", generator.get("Must run?", False))
    if not isinstance(must_run, bool):
        raise generator.refusal("Must run?", "must be true or false")
    status = generator.get("Commitment status", [])
    if isinstance(status, list | tuple):
        if all(each is None for each in status):
            return must_run
        if all(each is True for each in status):
            return True
    raise generator.not_modelled("Commitment status", "fixes the status in advance")


def _start_costs(generator: _Entry, shortest_rest: float) -> dict[str, Any]:
    delays = generator.numbers(_DELAYS, [1])
    costs = generator.numbers(_START_COSTS, [0])
    if len(costs) != len(delays):
        raise generator.refusal(_START_COSTS, f"and '{_DELAYS}' differ in length; give a cost for each delay")
    if any(a >= b for a, b in pairwise(delays)):
        raise generator.refusal(_DELAYS, "must rise from each entry to the next; correct it")
    if costs != sorted(costs):
        raise generator.refusal(_START_COSTS, "must not fall as the delay grows; correct it")
    if costs[0] == costs[-1]:
        return {"hot_start_cost": costs[0]}
    if delays[0] > shortest_rest:
        raise generator.refusal(
            _DELAYS, f"gives no cost for a start after {shortest_rest:g} h; begin it with '{_DOWNTIME}'"
        )
    if any(delay % 1 for delay in delays[1:]):
        raise generator.not_modelled(_DELAYS, "holds a fraction of an hour", "round it")
    # No start comes before the first delay, so rounding that one down changes nothing.
    tiers = zip(delays, costs, strict=True)
    return {"start_costs": [{"hours_off": math.floor(delay), "cost": cost} for delay, cost in tiers]}


def _history(generator: _Entry, p_min: float) -> dict[str, Any]:
    status = generator.number(_STATUS, least=-LARGEST)
    power = generator.number(_POWER)
    if status == 0:
        raise generator.refusal(_STATUS, "is 0; give +n for n hours on, or -n for n hours off")
    if status % 1:
        raise generator.not_modelled(_STATUS, "holds a fraction of an hour", "round it")
    if status < 0 and power > 1e-3:  # The tolerance is UnitCommitment.jl's.
        raise generator.refusal(_POWER, f"is {power:g}, but '{_STATUS}' says off; correct one of them")
    if status > 0 and power == 0 < p_min:
        if _RAMP_UP in generator.values:
            raise generator.refusal(_POWER, f"is 0, but '{_STATUS}' says on; correct one of them")
        return {"initial_status": status}  # No limit then depends on the initial power.
    return {"initial_status": status, "initial_output": power if status > 0 else 0.0}


def _ramps(generator: _Entry, unit: dict[str, Any], per_hour: int) -> dict[str, float]:
    if generator.number(_STARTUP, math.inf) < unit["p_min"]:
        raise generator.refusal(
            _STARTUP, f"is below the least output; write {unit['p_min']:g}, as UnitCommitment.jl would"
        )
    highest = max(unit["p_max"], unit.get("initial_output", 0.0))
    ramps = {}
    for theirs, their_limit, ours, our_limit in (
        (_RAMP_UP, _STARTUP, "ramp_up", "startup_ramp"),
        (_RAMP_DOWN, _SHUTDOWN, "ramp_down", "shutdown_ramp"),
    ):
        if theirs in generator.values:
            ramps[ours] = generator.number(theirs) * per_hour
        # An absent limit is no limit there, while ours would follow the ramp.
        if theirs in generator.values or their_limit in generator.values:
            ramps[our_limit] = generator.number(their_limit, highest)
    return ramps


def _reserve(
    top: _Entry, steps: int, generators: dict[str, _Entry], units: dict[str, dict[str, Any]]
) -> list[float] | None:
    reserves = dict(top.entries("Reserves"))
    required = {}
    for name, reserve in reserves.items():
        reserve.allow(_RESERVE)
        if str(reserve.get("Type")).lower() != "spinning":
            raise reserve.not_modelled("Type", f"is {reserve.get('Type')!s:.20}", "remove this reserve")
        if any(amounts := reserve.series("Amount (MW)", steps)):
            required[name] = amounts
            if reserve.number("Shortfall penalty ($/MW)", -1, least=-LARGEST) >= 0:
                raise reserve.not_modelled("Shortfall penalty ($/MW)", "makes the reserve soft")
    if len(required) > 1:
        raise top.not_modelled("Reserves", f"has several requirements ({', '.join(required)})", "keep one")
    if not required:
        return None
    ((name, amounts),) = required.items()
    for unit_name, unit in units.items():
        generator = generators[unit_name]
        eligible = generator.get("Reserve eligibility", [])
        if not isinstance(eligible, list | tuple):
            raise generator.refusal("Reserve eligibility", "must be a list of names")
        if name not in eligible and not unit.get("renewable") and unit["p_min"] < unit["p_max"]:
            raise generator.not_modelled(
                "Reserve eligibility", f"keeps this unit out of the reserve {name}", f"add {name}"
            )
    return amounts


def _drop_default_shutdown_limit(generator: _Entry, unit: dict[str, Any]) -> None:
    """A given `shutdown_ramp` limits the reserve too. Its default, like theirs, limits only output."""
    if "ramp_down" in unit and unit["shutdown_ramp"] == max(unit["p_min"], generator.number(_RAMP_DOWN)):
        del unit["shutdown_ramp"]


def _name_differences(origin: str, case: Case) -> None:
    notice(
        origin,
        "demand must be met exactly. UnitCommitment.jl may miss it and pay its power balance penalty, "
        "so its cost can be lower.",
    )
    for unit in case.units:
        pairs = ((unit.ramp_up, unit.startup_ramp), (unit.ramp_down, unit.shutdown_ramp))
        if any(
            unit.p_min + ramp * case.period_hours < min(limit, unit.p_max)
            for ramp, limit in pairs
            if ramp is not None and limit is not None
        ):
            notice(
                origin,
                "only the startup and shutdown limits hold at a start or a stop, as the format says. "
                "UnitCommitment.jl's default formulation applies the ramp limits there too, so its cost "
                "can be higher.",
                unit.name,
            )
        if case.reserve and unit.shutdown_ramp is not None and unit.shutdown_ramp < unit.p_max:
            notice(
                origin,
                "before a stop, output plus reserve stays within the shutdown limit. UnitCommitment.jl "
                "limits only the output, so its cost can be lower.",
                unit.name,
            )
