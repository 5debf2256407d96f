"""Why each unit runs where it does: its incremental cost against the price, and the limits that hold it."""

import math
from collections.abc import Iterator
from typing import Any

from dispatchgap.case import Case, Unit
from dispatchgap.case.features import features_of
from dispatchgap.case.system import period_name
from dispatchgap.check import reserve_offered
from dispatchgap.check.curves import period_cost, period_emission
from dispatchgap.errors import InputError
from dispatchgap.kernels.records import Records
from dispatchgap.kernels.rules.ramps import next_outputs, previous_outputs
from dispatchgap.problem import Problem
from dispatchgap.problem.capabilities import EXPLANATION
from dispatchgap.problem.losses import delivered, kron
from dispatchgap.problem.tabulation import unit_records
from dispatchgap.result import Result

MOST_UNIT_HOURS = 1000
_NEAR, _STEP = 1e-5, 1e-4
"""MW within which a limit binds, and the MW over which a slope is taken."""


def require_small(case: Case) -> None:
    if case.hours > 1 and case.hours * len(case.units) > MOST_UNIT_HOURS:
        raise InputError(
            f"--explain takes one hour, or up to {MOST_UNIT_HOURS} units times hours; shorten --demand"
        )


def explain(result: Result) -> dict[str, Any]:
    """`units` has a row per running unit and hour, `binding` the system's tight rules, `why` the method.

    A row's `falling` and `rising` are the objective's slopes on either side of the output, per MWh that
    reaches the load. A unit that nothing holds has the price between the two.
    """
    problem, rows, binding = result._problem, [], []
    case = problem.case
    require_small(case)
    EXPLANATION.require(features_of(case), "leave that option out")
    if result.output is not None and result.on is not None:
        B, B0, _ = kron(case)
        records = unit_records(case)
        for t, P in enumerate(result.output):
            shares = delivered(B, B0, P).tolist()
            for i, unit in enumerate(case.units):
                if result.on[t, i]:
                    slopes = [_slope(problem, t, i, P[i], side) / (shares[i] or math.nan) for side in (-1, 1)]
                    held = _held(unit, records[i], t, result.output[:, i].tolist(), result.on[:, i].tolist())
                    rows.append(
                        {
                            "hour": t + 1,
                            "unit": unit.name,
                            "output": float(P[i]),
                            **{
                                k: s if math.isfinite(s) else None
                                for k, s in zip(("falling", "rising"), slopes, strict=True)
                            },
                            "price": result.prices[t] if result.prices else None,
                            "held_by": list(dict.fromkeys(held)),
                        }
                    )
        offered = reserve_offered(case, result.output, result.on)
        binding += [
            f"reserve in {period_name(result.case)} {t + 1}"
            for t, need in enumerate(case.reserve or ())
            if need and offered[t] < need + _NEAR
        ]
        binding += [
            f"the cap on {cap.label} emission" for cap in problem.caps if cap.excess(result.emissions) > -1e-6
        ]
    return {"why": result.why, "binding": binding, "units": rows}


def _slope(problem: Problem, t: int, i: int, p: float, side: int) -> float:
    """Wholly on one side of p, so that a kink or a jump there does not enter; infinite past a limit."""
    case = problem.stated
    unit = case.units[i]
    if not unit.p_min <= p + 3 * side * _STEP <= unit.p_max:
        return math.inf

    def value(steps: int) -> float:
        q = p + steps * side * _STEP
        emitted = [period_emission(case, unit, gas, q) for gas in case.gases]
        spent = problem.cost_weight * period_cost(case, unit, t, q)
        return (spent + float(problem.gas_weight[t, i] @ emitted)) / case.period_hours

    return (4 * value(2) - 2.5 * value(1) - 1.5 * value(3)) / (side * _STEP)  # The parabola's slope at p.


def _held(unit: Unit, record: Records, t: int, output: list[float], on: list[bool]) -> Iterator[str]:
    p, before = output[t], output[t - 1] if t else unit.initial_output
    was_on = on[t - 1] if t else record.initial_status >= 0
    marks: list[tuple[str, float]] = list(zip(("p_min", "p_max"), unit.limits(t), strict=True))
    marks += [("a zone's edge", edge) for zone in unit.prohibited_zones for edge in zone]
    for fuel in unit.fuel_ranges:
        if fuel.p_min > unit.p_min:
            marks.append(("a change of fuel" if unit.fuels else "a corner of the cost", fuel.p_min))
        if fuel.cost.has_valve_points and fuel.p_min + _NEAR < p <= fuel.p_max:
            width = math.pi / abs(fuel.cost.valve_frequency)
            marks.append(("a valve point", fuel.p_min + width * round((p - fuel.p_min) / width)))
    if not was_on:
        marks.append(("startup_ramp", unit.startup_limit))
    elif before is not None:
        least, most = next_outputs(record, before)
        marks += [("ramp_up from the hour before", most), ("ramp_down from the hour before", least)]
    if t + 1 < len(on) and on[t + 1]:
        least, most = previous_outputs(record, output[t + 1])
        marks += [("ramp_up into the next hour", least), ("ramp_down into the next hour", most)]
    elif t + 1 < len(on):
        marks.append(("shutdown_ramp", unit.shutdown_limit))
    return (name for name, mark in marks if abs(p - mark) < _NEAR)
