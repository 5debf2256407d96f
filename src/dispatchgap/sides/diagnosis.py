"""Name the hour at which an infeasible case fails."""

from dataclasses import replace

import numpy as np

from dispatchgap.case import Case
from dispatchgap.check import TOLERANCE
from dispatchgap.clock import Clock
from dispatchgap.formulation import formulate
from dispatchgap.problem import Problem
from dispatchgap.problem.losses import kron
from dispatchgap.sides.exact import ExactSide, Route
from dispatchgap.sides.model import CompiledModel
from dispatchgap.sides.referee import Referee


def screen(case: Case) -> tuple[int, str] | None:
    """The first hour that the units' limits alone rule out, and why."""
    high = np.array([unit.p_max for unit in case.units])
    low = np.array([unit.p_min * (unit.must_run or not case.commitment) for unit in case.units])
    B, B0, B00 = kron(case)
    # Outputs are not negative, so each term of the loss is extreme with its units at one end.
    terms = [np.append(B * np.outer(P, P) if len(B) else [], B0 * P) for P in (low, high)]
    least_loss, most_loss = B00 + np.minimum(*terms).sum(), B00 + np.maximum(*terms).sum()
    for t, demand in enumerate(case.demand):
        reserve = case.reserve[t] if case.reserve else 0
        load = f"demand of {demand:g} MW" + (" with its losses" if case.losses else "")
        if (short := demand + least_loss + reserve - high.sum()) > TOLERANCE:
            load += f" and reserve of {reserve:g} MW" if reserve else ""
            return t + 1, f"{load} exceeds the capacity of {high.sum():g} MW by at least {short:g} MW"
        if (surplus := low.sum() - demand - most_loss) > TOLERANCE:
            return t + 1, f"{load} is below the minimum output of {low.sum():g} MW by at least {surplus:g} MW"
    return None


def diagnose(problem: Problem, clock: Clock) -> str:
    """Bisect for the shortest start of the horizon that is proved to have no schedule."""
    failing, reason = screen(problem.case) or (problem.case.hours, "")
    passing = 0
    while failing - passing > 1 and not clock.expired:
        middle = (passing + failing) // 2
        if is_infeasible(problem.window(0, middle), clock):
            failing, reason = middle, ""
        else:
            passing = middle
    if not reason:
        demand = problem.case.demand[failing - 1]
        reason = f"no schedule meets every rule up to this hour, whose demand is {demand:g} MW"
    return f"hour {failing}: {reason}"


def is_infeasible(problem: Problem, clock: Clock) -> bool:
    """True only if proved. With nothing to minimise, the first schedule found ends the work."""
    free = replace(problem, cost_weight=0.0, gas_weight=0 * problem.gas_weight, offset=0.0, ends=None)
    referee = Referee(free, 0.0)
    entry = referee.enter("exact", "exact")
    entry.raise_bound(0.0, "the empty objective")
    compiled = CompiledModel(formulate(free))
    ExactSide(lambda: compiled, referee, entry).run(Route.MODEL, clock)
    return referee.infeasible
