"""Explain an infeasible case: the first hour that fails, the rule that makes it, and by how many MW."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dispatchgap.backends import ipopt
from dispatchgap.backends.highs import HighsError
from dispatchgap.backends.linear import Gap
from dispatchgap.backends.model import CompiledModel
from dispatchgap.bounds.bound import UnmetCap
from dispatchgap.bounds.relaxation import Relaxation
from dispatchgap.bounds.screen import first_impossible_hour
from dispatchgap.case import Case, Unit
from dispatchgap.case.system import period_name
from dispatchgap.check import TOLERANCE
from dispatchgap.clock import Clock
from dispatchgap.engine.exact_side import seek_schedule
from dispatchgap.formulation.elastic import make_elastic
from dispatchgap.formulation.groups import find_groups, formulate_groups
from dispatchgap.problem import Problem, make_problem
from dispatchgap.problem.caps import Cap
from dispatchgap.problem.rescaling import rescale

_RULES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "losses": ({"losses": None}, {}),
    "reserve": ({"reserve": None}, {}),
    "zones": ({}, {"prohibited_zones": ()}),
    "minimum times": ({}, {"min_up": 1, "min_down": 1}),
    "ramps": ({}, dict.fromkeys(("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"))),
}
"""The keys of the case and of its units that lift each rule. The rules are imposed in this order, on top of
the output limits, and the one with which the hour first fails is the cause."""
_REFINING = 3.0
"""Seconds for the last digits of a shortfall with losses, which is a nonconvex problem of its own."""


class Cause(NamedTuple):
    hour: int
    megawatts: float | None
    rule: str | None
    text: str


def diagnose(problem: Problem, unmet: UnmetCap | None, clock: Clock) -> Cause:
    """For a problem that is proved infeasible, and that DIAGNOSIS fits."""
    case, known = problem.case, first_impossible_hour(problem.case)
    caps = problem.caps if known is None and problem.caps and not is_infeasible(case, (), clock) else ()
    caps = (unmet.cap,) if caps and unmet else caps
    # Bisect for the shortest start of the horizon that has no schedule. A screened hour is likely the first.
    passing, failing = 0, known or case.hours
    while failing - passing > 1 and not clock.expired:
        middle = failing - 1 if failing == known else (passing + failing) // 2
        if is_infeasible(case.during(0, middle), caps, clock):
            failing = middle
        elif not clock.expired:
            passing = middle
    place = f"{period_name(problem.stated)} {failing}" + " or earlier" * (failing - passing > 1)
    case = case.during(0, failing)
    if caps:
        megawatts, _ = _shortfall(_idle(case, caps), ("balance",), clock)
        text = "the emission caps cannot all be kept"
        if unmet:
            cap, least = unmet.cap, _least_emission(unmet)
            text = f"the cap of {cap.limit:.10g} is below the least {cap.label} emission, which is {least}"
        text += (
            f"; keeping within that up to this hour would leave {megawatts:.6g} MW unserved"
            if megawatts
            else ""
        )
        return Cause(failing, megawatts, "cap", f"{place}: {text}")
    megawatts, miss = _shortfall(_idle(case), ("balance", "reserve"), clock.at_least(0.5))
    if megawatts is None and not clock.expired:  # No demand would help: a unit cannot keep its own rules.
        megawatts, miss = _shortfall(_idle(case), ("balance", "reserve", "ramp_up", "ramp_down"), clock)
    rule = _rule(case, clock)
    text = f"the demand of {case.demand[-1]:g} MW cannot be met" if megawatts is None else miss
    text += f"; the cause is {rule}" if rule else ""
    hint = f" ({problem.case.loss_warning})" if problem.case.loss_warning else ""
    return Cause(failing, megawatts, rule, f"{place}: {text}{hint}")


def _least_emission(unmet: UnmetCap) -> str:
    if unmet.at_most == unmet.at_least:
        return f"{unmet.at_least:.10g}"
    at_most = "" if unmet.at_most is None else f" and at most {unmet.at_most:.10g}"
    return f"at least {unmet.at_least:.10g}{at_most}"


def is_infeasible(case: Case, caps: Sequence[Cap], clock: Clock) -> bool:
    """True only if proved."""
    if first_impossible_hour(case):
        return True
    return not clock.expired and seek_schedule(rescale(_idle(case, caps)).problem, "exact", clock).infeasible


def _idle(case: Case, caps: Sequence[Cap] = ()) -> Problem:
    return replace(make_problem(case), cost_weight=0.0, caps=tuple(caps))


def _rule(case: Case, clock: Clock) -> str | None:
    """For a case that fails in its last hour; None if the time runs out."""
    rules = [rule for rule in _RULES if _without(case, [rule]) != case]
    for k in range(len(rules)):
        coupled = bool({"minimum times", "ramps"} & set(rules[:k]))
        lifted = _without(case, rules[k:]) if coupled else _last_hour(case, rules[k:])
        if is_infeasible(lifted, (), clock.at_least(0.5) if lifted.hours == 1 else clock):
            break
        if lifted.hours > 1 and clock.expired:
            return None
    else:
        k = len(rules)
    if k:
        return rules[k - 1]
    capacity = sum(unit.limits(case.hours - 1)[1] for unit in case.units)
    return "capacity" if case.demand[-1] > capacity else "minimum output"


def _last_hour(case: Case, rules: Sequence[str]) -> Case:
    """The last hour with no past and without these rules. Ramp limits stay, since they may cap reserve."""
    hour = _without(case, [rule for rule in rules if rule != "ramps"]).during(case.hours - 1, case.hours)
    past = {"initial_output": None, "initial_status": None, "start_rule": "hours_off"}
    return hour.model_copy(update={"units": tuple(unit.model_copy(update=past) for unit in hour.units)})


def _without(case: Case, rules: Sequence[str]) -> Case:
    def lift(record: Case | Unit, part: int) -> Any:
        return record.model_copy(update={key: value for r in rules for key, value in _RULES[r][part].items()})

    lifted: Case = lift(case, 0).model_copy(update={"units": tuple(lift(unit, 1) for unit in case.units)})
    return lifted


def _shortfall(problem: Problem, families: Sequence[str], clock: Clock) -> tuple[float | None, str]:
    """The least MW by which the last hour misses these rows while all others hold, and that in words."""
    rescaled = rescale(problem)
    model = formulate_groups(rescaled.problem, find_groups(rescaled.problem))
    rows = make_elastic(model, families, problem.case.hours)
    compiled = CompiledModel(model)
    program, relaxation = compiled.program, Relaxation(compiled.program, compiled.switches)
    bound, x, exact = 0.0, None, False
    clock = clock if relaxation.is_exact else clock.within(_REFINING)
    while not exact and not clock.expired:
        try:
            solution = relaxation.solve(clock, gap=Gap(relative=1e-7), integer=True, presolve=True)
        except HighsError:
            break
        if solution.x is None:
            break
        bound, x = max(bound, solution.bound), solution.x
        rescaled_objective = relaxation.fit_scale([x], 0.0)
        exact = solution.finished and not relaxation.refine(x, 0.0) and not rescaled_objective
        if not exact and ipopt.available() and max(model.copies.values()) == 1:
            local = compiled.improved(x, clock)  # If it is feasible and no worse, the bound is the answer.
            exact = program.excess(local) < TOLERANCE and program.derivatives.values(local)[-1] < bound + 1e-5
            relaxation.add_tangents(np.nan_to_num(local))
    if x is None or not TOLERANCE / 10 < bound < math.inf:
        return None, ""
    program.write(x)
    worst = max(range(len(rows)), key=lambda k: model.short[k].value + model.surplus[k].value)
    bound = round(bound, 6 if bound > 1e-4 else 8) * rescaled.megawatts
    amount = f"{'' if exact else 'at least '}{bound:.6g} MW"
    match rows[worst].parent_component().name:
        case "balance":
            side = "falls short of" if model.short[worst].value > model.surplus[worst].value else "exceeds"
            return bound, f"output {side} the demand of {problem.case.demand[-1]:g} MW by {amount}"
        case "reserve":
            return bound, f"the reserve falls short by {amount}"
    return bound, f"unit {rows[worst].index()[0]} misses its allowed outputs by {amount}"
