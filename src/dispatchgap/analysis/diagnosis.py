"""Explain an infeasible case: the first hour that fails, the rule that causes this, and the MW missed."""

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
from dispatchgap.case import Case
from dispatchgap.case.system import period_name
from dispatchgap.check import TOLERANCE
from dispatchgap.clock import Clock
from dispatchgap.engine.exact_side import seek_schedule
from dispatchgap.formulation.elastic import make_elastic
from dispatchgap.formulation.groups import find_groups, formulate_groups
from dispatchgap.problem import Problem, make_problem
from dispatchgap.problem.caps import Cap
from dispatchgap.problem.rescaling import rescale


class _Removal(NamedTuple):
    """The values that remove a rule, for keys of the case and for keys of every unit."""

    case: dict[str, Any]
    unit: dict[str, Any]


_RULES = {
    "losses": _Removal(case={"losses": None}, unit={}),
    "reserve": _Removal(case={"reserve": None}, unit={}),
    "zones": _Removal(case={}, unit={"prohibited_zones": ()}),
    "minimum times": _Removal(case={}, unit={"min_up": 1, "min_down": 1}),
    "ramps": _Removal(case={}, unit=dict.fromkeys(("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"))),
}
"""The rules are added to the output limits in this order. The first that makes the hour fail is the cause."""
_REFINING_SECONDS = 3.0
"""For the last digits of a shortfall with losses, which is itself a nonconvex problem."""


class Cause(NamedTuple):
    hour: int
    megawatts: float | None
    rule: str | None
    text: str


def diagnose(problem: Problem, unmet: UnmetCap | None, clock: Clock) -> Cause:
    """The problem must be proved infeasible, and have only features that DIAGNOSIS declares."""
    case = problem.case
    screened_hour = first_impossible_hour(case)
    caps: Sequence[Cap] = ()
    if screened_hour is None and problem.caps and not is_infeasible(case, (), clock):
        caps = (unmet.cap,) if unmet else problem.caps
    passing, failing = _bisect_hours(case, caps, screened_hour, clock)
    place = f"{period_name(problem.stated)} {failing}"
    if failing - passing > 1:
        place += " or earlier"
    case = case.during(0, failing)
    if caps:
        megawatts, _ = _shortfall(_feasibility_problem(case, caps), ("balance",), clock)
        return Cause(failing, megawatts, "cap", f"{place}: {_caps_in_words(unmet, megawatts)}")
    megawatts, text = _shortfall(_feasibility_problem(case), ("balance", "reserve"), clock.at_least(0.5))
    if megawatts is None and not clock.expired:  # No demand would help: a unit cannot keep its own rules.
        families = ("balance", "reserve", "ramp_up", "ramp_down")
        megawatts, text = _shortfall(_feasibility_problem(case), families, clock)
    if megawatts is None:
        text = f"the demand of {case.demand[-1]:g} MW cannot be met"
    rule = _failing_rule(case, clock)
    if rule:
        text += f"; the cause is {rule}"
    if problem.case.loss_warning:
        text += f" ({problem.case.loss_warning})"
    return Cause(failing, megawatts, rule, f"{place}: {text}")


def _bisect_hours(
    case: Case, caps: Sequence[Cap], screened_hour: int | None, clock: Clock
) -> tuple[int, int]:
    """The last hour up to which no failure was found, and the first up to which there is no schedule.

    They differ by 1 unless the time runs out. `screened_hour` is known to fail, and is likely the first.
    """
    passing = 0
    failing = screened_hour or case.hours
    while failing - passing > 1 and not clock.expired:
        middle = failing - 1 if failing == screened_hour else (passing + failing) // 2
        if is_infeasible(case.during(0, middle), caps, clock):
            failing = middle
        elif not clock.expired:
            passing = middle
    return passing, failing


def _caps_in_words(unmet: UnmetCap | None, unserved: float | None) -> str:
    text = "the emission caps cannot all be kept"
    if unmet:
        cap = unmet.cap
        least = _least_emission(unmet)
        text = f"the cap of {cap.limit:.10g} is below the least {cap.label} emission, which is {least}"
    if unserved:
        text += f"; keeping within that up to this hour would leave {unserved:.6g} MW unserved"
    return text


def _least_emission(unmet: UnmetCap) -> str:
    if unmet.at_most == unmet.at_least:
        return f"{unmet.at_least:.10g}"
    at_most = "" if unmet.at_most is None else f" and at most {unmet.at_most:.10g}"
    return f"at least {unmet.at_least:.10g}{at_most}"


def is_infeasible(case: Case, caps: Sequence[Cap], clock: Clock) -> bool:
    """True only if proved."""
    if first_impossible_hour(case):
        return True
    if clock.expired:
        return False
    return seek_schedule(rescale(_feasibility_problem(case, caps)).problem, "exact", clock).infeasible


def _feasibility_problem(case: Case, caps: Sequence[Cap] = ()) -> Problem:
    return replace(make_problem(case), cost_weight=0.0, caps=tuple(caps))


def _failing_rule(case: Case, clock: Clock) -> str | None:
    """The rule that makes the case fail in its last hour; None if the time runs out."""
    rules = [rule for rule in _RULES if _without(case, [rule]) != case]
    for k in range(len(rules)):
        couples_hours = bool({"minimum times", "ramps"} & set(rules[:k]))
        relaxed = _without(case, rules[k:]) if couples_hours else _last_hour(case, rules[k:])
        if is_infeasible(relaxed, (), clock.at_least(0.5) if relaxed.hours == 1 else clock):
            break
        if relaxed.hours > 1 and clock.expired:
            return None
    else:
        k = len(rules)
    if k:
        return rules[k - 1]
    capacity = sum(unit.limits(case.hours - 1)[1] for unit in case.units)
    return "capacity" if case.demand[-1] > capacity else "minimum output"


def _last_hour(case: Case, rules: Sequence[str]) -> Case:
    """The last hour with no history and without these rules. Ramp limits stay, since they may cap reserve."""
    hour = _without(case, [rule for rule in rules if rule != "ramps"]).during(case.hours - 1, case.hours)
    no_history = {"initial_output": None, "initial_status": None, "start_rule": "hours_off"}
    return hour.model_copy(update={"units": tuple(unit.model_copy(update=no_history) for unit in hour.units)})


def _without(case: Case, rules: Sequence[str]) -> Case:
    case_keys: dict[str, Any] = {}
    unit_keys: dict[str, Any] = {}
    for rule in rules:
        case_keys |= _RULES[rule].case
        unit_keys |= _RULES[rule].unit
    units = tuple(unit.model_copy(update=unit_keys) for unit in case.units)
    return case.model_copy(update={**case_keys, "units": units})


def _shortfall(problem: Problem, families: Sequence[str], clock: Clock) -> tuple[float | None, str]:
    """The least MW by which the last hour misses these rows while all others hold, and that in words."""
    rescaled = rescale(problem)
    model = formulate_groups(rescaled.problem, find_groups(rescaled.problem))
    rows = make_elastic(model, families, problem.case.hours)
    compiled = CompiledModel(model)
    program = compiled.program
    relaxation = Relaxation(program, compiled.switches)
    if not relaxation.is_exact:
        clock = clock.within(_REFINING_SECONDS)
    bound = 0.0
    x = None
    exact = False
    while not exact and not clock.expired:
        try:
            solution = relaxation.solve(clock, gap=Gap(relative=1e-7), integer=True, presolve=True)
        except HighsError:
            break
        if solution.x is None:
            break
        bound = max(bound, solution.bound)
        x = solution.x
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
