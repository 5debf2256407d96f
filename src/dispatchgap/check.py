"""The checker: prices a schedule and lists its violations, from the case and the numbers alone.

It is the second opinion on the Pyomo model and on the compiled kernels, so it shares no code with
them and reads only the raw fields of the case. Plainness matters more here than speed.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dispatchgap.case import Case, CostCurve, EmissionCurve, Unit
from dispatchgap.errors import InputError

TOLERANCE = 1e-6
"""MW by which a schedule may miss a constraint, where units are of ordinary size."""

# A rule, its hour, and the MW or hours by which it is exceeded (not positive if it holds).
_Excess = tuple[str, int, float]


@dataclass(frozen=True)
class Violation:
    """A broken rule. `amount` is positive: MW, or hours for min_up, min_down and must_run."""

    constraint: str
    hour: int
    unit: str | None
    amount: float

    @property
    def measure(self) -> str:
        return "h" if self.constraint in ("min_up", "min_down", "must_run") else "MW"


@dataclass(frozen=True, eq=False)
class CheckResult:
    """What a schedule costs and emits, and which rules it breaks."""

    cost: float
    emissions: dict[str, float]
    violations: tuple[Violation, ...]
    losses: NDArray[np.float64] = field(repr=False)
    hourly_cost: NDArray[np.float64] = field(repr=False)
    unit_emissions: NDArray[np.float64] = field(repr=False)
    """By hour, unit and gas."""

    @property
    def feasible(self) -> bool:
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        return {
            "feasible": self.feasible,
            "cost": self.cost,
            "emissions": self.emissions,
            "violations": [asdict(violation) for violation in self.violations],
        }


def default_tolerance(case: Case) -> float:
    return tolerance_for(case.largest_output)


def tolerance_for(size: float) -> float:
    """1e-6 for a quantity from 10 to 10,000, and in proportion to it outside that range."""
    return TOLERANCE * min(size / 10, max(size / 10_000, 1.0))


def check(
    case: Case, output: ArrayLike, on: ArrayLike | None = None, *, tolerance: float | None = None
) -> CheckResult:
    """Price a schedule and list every rule that it misses by more than `tolerance` MW.

    `output` and `on` go by hour and unit. Without `on`, output 0 means off in a commitment case,
    except for a renewable. The tolerance defaults to 1e-6 MW, less for tiny units and more for huge ones.
    """
    if tolerance is None:
        tolerance = default_tolerance(case)
    if not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance is {tolerance}; give a number of MW, 0 or more")
    power, running = read_schedule(case, output, on)
    gases = case.gases
    costs = np.zeros(power.shape)
    emitted = np.zeros((*power.shape, len(gases)))
    violations: list[Violation] = []
    for i, unit in enumerate(case.units):
        p, u = power[:, i].tolist(), running[:, i].tolist()
        for t in np.flatnonzero(u):
            costs[t, i] = fuel_cost(unit, p[t])
            emitted[t, i] = [emission(unit.emissions.get(gas), p[t]) for gas in gases]
        excesses = [*_output_rules(unit, p, u), *_ramp_rules(unit, p, u, case.commitment)]
        broken = [excess for excess in excesses if excess[2] > tolerance]
        if case.commitment:
            for hour, cost in _start_costs(unit, u):
                costs[hour - 1, i] += cost
            broken += [excess for excess in _status_rules(unit, u) if excess[2] > 0]
        violations += [Violation(rule, hour, unit.name, amount) for rule, hour, amount in broken]
    losses = np.array([_loss(case, row) for row in power])
    for rule, hour, amount in _system_rules(case, power, reserve_offered(case, power, running), losses):
        if amount > tolerance:
            violations.append(Violation(rule, hour, None, float(amount)))
    return CheckResult(
        cost=math.fsum(costs.flat),
        emissions={gas: math.fsum(emitted[:, :, k].flat) for k, gas in enumerate(gases)},
        violations=tuple(sorted(violations, key=lambda violation: violation.hour)),
        losses=losses,
        hourly_cost=costs.sum(axis=1),
        unit_emissions=emitted,
    )


def read_schedule(
    case: Case, output: ArrayLike, on: ArrayLike | None
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Outputs and statuses as arrays of the case's shape."""
    power = _table(case, output, "output")
    return power, _status(case, power, on)


def fuel_cost(unit: Unit, p: float) -> float:
    """One running hour's cost. Outside the limits, the nearest fuel's curve or piece continues."""
    if unit.cost is not None:
        return _curve_cost(unit.cost, unit.p_min, p)
    if points := unit.piecewise_cost:
        if len(points) == 1:
            return points[0].cost
        a, b = next((pair for pair in pairwise(points) if p <= pair[1].output), points[-2:])
        return a.cost + (b.cost - a.cost) * (p - a.output) / (b.output - a.output)
    nearest = min(max(p, unit.p_min), unit.p_max)
    return min(_curve_cost(f.cost, f.p_min, p) for f in unit.fuels or () if f.p_min <= nearest <= f.p_max)


def emission(curve: EmissionCurve | None, p: float) -> float:
    """One running hour's emission of one gas."""
    if curve is None:
        return 0.0
    # The cap is reached only far outside the limits, where the schedule fails anyway.
    exponential = curve.exp_scale * math.exp(min(curve.exp_rate * p, 600))
    return curve.constant + curve.linear * p + curve.quadratic * p**2 + curve.cubic * p**3 + exponential


def _curve_cost(curve: CostCurve, p_min: float, p: float) -> float:
    valve = abs(curve.valve_amplitude * math.sin(curve.valve_frequency * (p_min - p)))
    return curve.constant + curve.linear * p + curve.quadratic * p**2 + curve.cubic * p**3 + valve


def _loss(case: Case, p: NDArray[np.float64]) -> float:
    if case.losses is None:
        return 0.0
    linear = np.dot(case.losses.B0, p) if case.losses.B0 else 0.0
    return float(p @ np.array(case.losses.B) @ p + linear + case.losses.B00)


def _system_rules(
    case: Case, power: NDArray[np.float64], offered: NDArray[np.float64], losses: NDArray[np.float64]
) -> Iterator[_Excess]:
    for t, demand in enumerate(case.demand):
        yield "balance", t + 1, abs(math.fsum(power[t]) - demand - losses[t])
        if case.reserve is not None:
            yield "reserve", t + 1, case.reserve[t] - offered[t]


def reserve_offered(
    case: Case, power: NDArray[np.float64], running: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """By hour; 0 in a case that asks for none."""
    offered = np.zeros(case.hours)
    for i, unit in enumerate(case.units):
        if case.reserve is not None and not unit.renewable:
            offered += list(_reserve_offers(case, unit, power[:, i].tolist(), running[:, i].tolist()))
    return offered


def _reserve_offers(case: Case, unit: Unit, output: list[float], running: list[bool]) -> Iterator[float]:
    before, was_on = unit.initial_output, _was_on(unit, running, case.commitment)
    for t, (p, on) in enumerate(zip(output, running, strict=True)):
        tops = [unit.hourly_max[t] if unit.hourly_max else unit.p_max]
        if case.reserve_rule == "ramp" and unit.ramp_up is not None:
            tops.append(p + unit.ramp_up)
        if case.reserve_rule == "reachable":
            if not was_on:
                tops.append(_switching_limit(unit, unit.startup_ramp, unit.ramp_up))
            elif before is not None and unit.ramp_up is not None:
                tops.append(before + unit.ramp_up)
            if unit.shutdown_ramp is not None and t + 1 < len(running) and not running[t + 1]:
                tops.append(unit.shutdown_ramp)
        yield max(min(tops) - p, 0.0) if on else 0.0
        before, was_on = p, on


def _output_rules(unit: Unit, output: list[float], running: list[bool]) -> Iterator[_Excess]:
    for hour, (p, on) in enumerate(zip(output, running, strict=True), start=1):
        if not on:
            yield "off_output", hour, abs(p)
            continue
        yield "p_min", hour, (unit.hourly_min[hour - 1] if unit.hourly_min else unit.p_min) - p
        yield "p_max", hour, p - (unit.hourly_max[hour - 1] if unit.hourly_max else unit.p_max)
        for low, high in unit.prohibited_zones:
            yield "prohibited_zone", hour, min(p - low, high - p)


def _was_on(unit: Unit, running: list[bool], commitment: bool) -> bool:
    return unit.initial_status > 0 if commitment and unit.initial_status else running[0]


def _switching_limit(unit: Unit, given: float | None, ramp: float | None) -> float:
    limits = [] if given is None else [given]
    if ramp is not None and unit.ramp_rule == "above_minimum":
        limits.append(unit.p_min + ramp)
    elif ramp is not None and given is None:
        limits.append(max(unit.p_min, ramp))
    return min(limits, default=math.inf)


def _ramp_rules(unit: Unit, output: list[float], running: list[bool], commitment: bool) -> Iterator[_Excess]:
    startup = _switching_limit(unit, unit.startup_ramp, unit.ramp_up)
    shutdown = _switching_limit(unit, unit.shutdown_ramp, unit.ramp_down)
    before, was_on = unit.initial_output, _was_on(unit, running, commitment)
    for hour, (p, on) in enumerate(zip(output, running, strict=True), start=1):
        if on and not was_on:
            yield "startup_ramp", hour, p - startup
        if before is not None and was_on:
            if on and unit.ramp_up is not None:
                yield "ramp_up", hour, p - before - unit.ramp_up
            if on and unit.ramp_down is not None:
                yield "ramp_down", hour, before - p - unit.ramp_down
            if not on:
                yield "shutdown_ramp", hour, before - shutdown
        before, was_on = p, on


def _switches(unit: Unit, running: list[bool]) -> Iterator[tuple[int, bool, float]]:
    """Each change of status: its hour, whether it is a start, and how long the old status had lasted."""
    was_on, lasted = running[0], math.inf
    if unit.initial_status is not None:
        was_on, lasted = unit.initial_status > 0, abs(unit.initial_status)
    for hour, on in enumerate(running, start=1):
        if on != was_on:
            yield hour, on, lasted
            was_on, lasted = on, 0
        lasted += 1


def _status_rules(unit: Unit, running: list[bool]) -> Iterator[_Excess]:
    for hour, started, lasted in _switches(unit, running):
        if started:
            yield "min_down", hour, float(unit.min_down - lasted)
        else:
            yield "min_up", hour, float(unit.min_up - lasted)
    if unit.must_run or unit.renewable:
        yield from (("must_run", hour, 1.0) for hour, on in enumerate(running, start=1) if not on)


def _start_costs(unit: Unit, running: list[bool]) -> Iterator[tuple[int, float]]:
    cold = unit.hot_start_cost if unit.cold_start_cost is None else unit.cold_start_cost
    tiers = [(unit.min_down, unit.hot_start_cost), (unit.min_down + unit.cold_start_hours + 1, cold)]
    tiers = [(tier.hours_off, tier.cost) for tier in unit.start_costs] if unit.start_costs else tiers
    stops = []
    for hour, started, rest in _switches(unit, running):
        if not started:
            stops.append(hour)
        elif unit.start_rule == "hours_off":
            yield hour, next((cost for hours_off, cost in reversed(tiers) if hours_off <= rest), tiers[0][1])
        else:  # The cheapest category that rows 7 and 15 of pglib-uc's model leave open.
            since_history = max(-(unit.initial_status or 0), 0) + hour - 1
            allowed = [
                cost
                for (lag, cost), (later, _) in pairwise(tiers)
                if (since_history < later if hour < later else any(lag <= hour - k < later for k in stops))
            ]
            yield hour, min([*allowed, tiers[-1][1]])


def _table(case: Case, values: ArrayLike, what: str) -> NDArray[np.float64]:
    need = f"the case needs {case.hours} hour(s) by {len(case.units)} unit(s)"
    try:
        table = np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} is not a table of numbers; {need}") from None
    if table.shape != (case.hours, len(case.units)):
        raise InputError(f"{what} is {' by '.join(map(str, table.shape))}; {need}")
    for t, i in np.argwhere(~(np.abs(table) < 1e15)):
        raise InputError(
            f"{what}, hour {t + 1}, unit {case.units[i].name}: {table[t, i]} is no usable number"
        )
    return table


def _status(case: Case, power: NDArray[np.float64], on: ArrayLike | None) -> NDArray[np.bool_]:
    if on is None:
        return np.not_equal(power, 0) | [unit.renewable or not case.commitment for unit in case.units]
    status = _table(case, on, "on")
    for t, i in np.argwhere(~np.isin(status, (0, 1) if case.commitment else 1)):
        allowed = "0 or 1" if case.commitment else "1, since the case has no commitment"
        raise InputError(f"on, hour {t + 1}, unit {case.units[i].name}: {status[t, i]:g} must be {allowed}")
    return status.astype(bool)
