"""Ramp limits between hours, and at a start or a stop.

RU and RD are the ramp limits, and SU and SD the most output in the first and the last running hour.
A is the output P, plus the reserve under the reserve rule "reachable".
"""

import pyomo.core as pyo

from dispatchgap.case import Unit
from dispatchgap.case.features import Feature
from dispatchgap.formulation import basic
from dispatchgap.formulation.block import Block, Part
from dispatchgap.formulation.core import (
    Expression,
    Model,
    is_basic,
    output_before,
    output_plus_reserve,
    reserve_uses_ramps,
    shutdown_with_reserve,
    units_of,
)
from dispatchgap.formulation.notation import OUTPUT_PLUS_RESERVE, P_MAX, STATUS_BEFORE


def add_ramps(model: Model) -> None:
    """Limit how fast output changes (MW per hour). P[g, 0] is the initial output, where given.

    ramp_up:    A[g, t] - P[g, t-1] <= RU·(u[g, t] - v[g, t]) + SU·v[g, t] - p_min·w[g, t]
    ramp_down:  P[g, t-1] - P[g, t] <= RD·(u[g, t] - v[g, t]) + SD·w[g, t] - p_min·v[g, t]

    u - v is 1 if the unit runs in both hours. For a unit that always runs, the right sides are RU and RD.
    With commitment, rows that the output limits imply are left out.
    """
    units = units_of(model)
    commitment = model.problem.case.commitment

    def allowance(m: Model, unit: Unit, t: int, rising: bool) -> Expression | None:
        """The right side of a ramp row, or None if the row is not needed."""
        g = unit.name
        ramp = unit.ramp_up if rising else unit.ramp_down
        if ramp is None or output_before(m, unit, t) is None:
            return None
        if t > 1:
            least_before, most_before = unit.p_min, unit.p_max
        else:
            least_before = most_before = unit.initial_output or 0.0
        largest_change = unit.p_max - least_before if rising else most_before - unit.p_min
        starts_off = t == 1 and m.switches[g] and (unit.initial_status or 0) < 0
        if commitment and (starts_off or ramp >= largest_change):
            return None
        if not m.switches[g]:
            return m.copies[g] * ramp
        if is_basic(m):
            return basic.ramp_allowance(m, unit, t, rising)
        u, v, w = m.on[g, t], m.start[g, t], m.stop[g, t]
        if rising:
            return ramp * (u - v) + min(unit.startup_limit, unit.p_max) * v - least_before * w
        return ramp * (u - v) + min(unit.shutdown_limit, most_before) * w - unit.p_min * v

    @model.Constraint(model.UNITS, model.HOURS)
    def ramp_up(m: Model, g: str, t: int) -> Expression:
        most = allowance(m, units[g], t, rising=True)
        if most is None:
            return pyo.Constraint.Skip
        return output_plus_reserve(m, g, t) - output_before(m, units[g], t) <= most

    @model.Constraint(model.UNITS, model.HOURS)
    def ramp_down(m: Model, g: str, t: int) -> Expression:
        most = allowance(m, units[g], t, rising=False)
        if most is None:
            return pyo.Constraint.Skip
        return output_before(m, units[g], t) - m.power[g, t] <= most

    if commitment:
        too_high = [g for g in model.SWITCHED if _is_too_high_to_stop(units[g])]

        @model.Constraint(too_high)
        def first_stop(m: Model, g: str) -> Expression:
            """u[g, 1] = 1 if the initial output is above SD."""
            return m.on[g, 1] == m.copies[g]

        if is_basic(model):
            basic.add_switching_limits(model)
        else:
            _add_switching_limits(model)


def _is_too_high_to_stop(unit: Unit) -> bool:
    was_on = (unit.initial_status or 0) > 0
    return was_on and unit.initial_output is not None and unit.initial_output > unit.shutdown_limit


def _add_switching_limits(model: Model) -> None:
    """Limit output after a start and before a stop (Gentile, Morales-España and Ramos; Pan and Guan).

    startup_ramp:   A[g, t] <= p_max·u[g, t] - Σ_i (p_max - SU - i·RU)·v[g, t-i] - (p_max - SD)·w[g, t+1]
    shutdown_ramp:  P[g, t] <= p_max·u[g, t] - Σ_i (p_max - SD - i·RD)·w[g, t+1+i]
    one_hour_run:   A[g, t] <= p_max·u[g, t] - (p_max - SD)·w[g, t+1] - max(SD - SU, 0)·v[g, t]

    The sums take only positive terms, and only as many as min_up keeps from being active together. With
    min_up = 1 a unit can stop right after its first hour. The first row then takes only max(SU - SD, 0)·w,
    and the last row is added.
    """
    units = units_of(model)
    hours = len(model.HOURS)

    def shortfalls(unit: Unit, limit: float, ramp: float | None, count: int) -> list[float]:
        """How far below p_max the unit must stay, 0, 1, 2, ... hours away from a start or a stop."""
        steps = range(count if ramp is not None else min(count, 1))
        return [short for i in steps if (short := unit.p_max - limit - i * (ramp or 0)) > 0]

    def ends(m: Model, unit: Unit, t: int) -> tuple[float, float]:
        """SU and SD as limits on A in hour t. No stop follows the last hour."""
        first = min(unit.startup_limit, unit.p_max)
        if t == hours:
            return first, unit.p_max
        if reserve_uses_ramps(m, unit.name):
            return first, shutdown_with_reserve(unit)
        return first, min(unit.shutdown_limit, unit.p_max)

    limited = [
        g for g in model.SWITCHED if min(units[g].startup_limit, units[g].shutdown_limit) < units[g].p_max
    ]

    @model.Constraint(limited, model.HOURS)
    def startup_ramp(m: Model, g: str, t: int) -> Expression:
        unit = units[g]
        first, last = ends(m, unit, t)
        rising = shortfalls(unit, first, unit.ramp_up, min(max(int(unit.min_up) - 1, 1), t))
        terms = [short * m.start[g, t - i] for i, short in enumerate(rising)]
        if (short := (unit.p_max if unit.min_up > 1 else first) - last) > 0:
            terms.append(short * m.stop[g, t + 1])
        if not terms:
            return pyo.Constraint.Skip
        return output_plus_reserve(m, g, t) <= unit.p_max * m.on[g, t] - sum(terms)

    @model.Constraint(limited, model.HOURS)
    def shutdown_ramp(m: Model, g: str, t: int) -> Expression:
        unit = units[g]
        falling = shortfalls(unit, unit.shutdown_limit, unit.ramp_down, min(int(unit.min_up), hours - t))
        if not falling or (len(falling) == 1 and unit.shutdown_limit == ends(m, unit, t)[1]):
            return pyo.Constraint.Skip  # The other two rows imply this one.
        terms = [short * m.stop[g, t + 1 + i] for i, short in enumerate(falling)]
        return m.power[g, t] <= unit.p_max * m.on[g, t] - sum(terms)

    @model.Constraint([g for g in limited if units[g].min_up == 1], model.HOURS)
    def one_hour_run(m: Model, g: str, t: int) -> Expression:
        p_max = units[g].p_max
        first, last = ends(m, units[g], t)
        if last == p_max:
            return pyo.Constraint.Skip
        return (
            output_plus_reserve(m, g, t)
            <= p_max * m.on[g, t] - (p_max - last) * m.stop[g, t + 1] - max(last - first, 0) * m.start[g, t]
        )


RAMPS = Block(
    "Ramps",
    add_ramps,
    features={Feature.RAMPS},
    symbols={
        r"\mathit{RU}": "ramp limit upwards",
        r"\mathit{RD}": "ramp limit downwards",
        r"\mathit{SU}": "maximum output in the first hour after a start",
        r"\mathit{SD}": "maximum output in the last hour before a stop",
        "M_g": "the larger of the maximum and the initial output, plus the most negative output",
    },
    equations={
        "ramp_up": Part(
            "how fast output may rise",
            rf"{OUTPUT_PLUS_RESERVE} - P_{{g,t-1}} \le \mathit{{RU}}_g<<on: (u_{{gt}} - v_{{gt}})"
            rf" + \mathit{{SU}}_g v_{{gt}} -"
            r" \underline{P}_g w_{gt}>>",
        ),
        "ramp_down": Part(
            "how fast output may fall",
            r"P_{g,t-1} - P_{gt} \le \mathit{RD}_g<<on: (u_{gt} - v_{gt}) + \mathit{SD}_g w_{gt} -"
            r" \underline{P}_g v_{gt}>>",
        ),
        "first_stop": Part(
            "no stop in hour 1 if the initial output is too high",
            r"u_{g1} = 1 \quad \text{if } P_{g0} > \mathit{SD}_g",
        ),
        "startup_ramp": Part(
            "the hours after a start; for a minimum up time of 1, only i = 0, and SU in place of the last "
            "term's maximum output",
            rf"{OUTPUT_PLUS_RESERVE} \le {P_MAX} u_{{gt}}"
            rf" - \sum_{{i=0}}^{{\mathit{{UT}}_g-2}} ({P_MAX} - \mathit{{SU}}_g"
            rf" - i\,\mathit{{RU}}_g)^+ v_{{g,t-i}} - ({P_MAX} - \mathit{{SD}}_g)^+ w_{{g,t+1}}",
        ),
        "shutdown_ramp": Part(
            "the hours before a stop",
            rf"P_{{gt}} \le {P_MAX} u_{{gt}} - \sum_{{i=0}}^{{\mathit{{UT}}_g-1}} ({P_MAX} - \mathit{{SD}}_g"
            r" - i\,\mathit{RD}_g)^+ w_{g,t+1+i}",
        ),
        "one_hour_run": Part(
            "a unit that may stop after only one hour",
            rf"{OUTPUT_PLUS_RESERVE} \le {P_MAX} u_{{gt}} - ({P_MAX}"
            rf" - \mathit{{SD}}_g) w_{{g,t+1}} - (\mathit{{SD}}_g -"
            r" \mathit{SU}_g)^+ v_{gt}",
        ),
    },
    basic_equations={
        "ramp_up": Part(
            "how fast output may rise",
            rf"{OUTPUT_PLUS_RESERVE} - P_{{g,t-1}} \le \mathit{{RU}}_g {STATUS_BEFORE}"
            rf" + \mathit{{SU}}_g (u_{{gt}} - {STATUS_BEFORE})"
            r" + M_g (1 - u_{gt})",
        ),
        "ramp_down": Part(
            "how fast output may fall",
            rf"P_{{g,t-1}} - P_{{gt}} \le \mathit{{RD}}_g u_{{gt}}"
            rf" + \mathit{{SD}}_g ({STATUS_BEFORE} - u_{{gt}})"
            rf" + M_g (1 - {STATUS_BEFORE})",
        ),
        "startup_ramp": Part(
            "the first hour after a start",
            rf"{OUTPUT_PLUS_RESERVE} \le {P_MAX} {STATUS_BEFORE} + \mathit{{SU}}_g (u_{{gt}}"
            rf" - {STATUS_BEFORE})",
        ),
        "shutdown_ramp": Part(
            "the last hour before a stop",
            rf"P_{{gt}} \le {P_MAX} u_{{g,t+1}} + \mathit{{SD}}_g (u_{{gt}} - u_{{g,t+1}})",
        ),
        "shutdown_reserve": Part(
            "the reserve in the last hour before a stop",
            rf"P_{{gt}} + S_{{gt}} \le {P_MAX} u_{{g,t+1}} + \mathit{{SD}}_g (u_{{gt}} - u_{{g,t+1}})",
        ),
    },
)
