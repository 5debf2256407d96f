"""A Pyomo model made ready for the solvers, and the passage between its points and schedules."""

import math
from dataclasses import replace
from functools import cached_property
from threading import Lock
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from dispatchgap.check import TOLERANCE
from dispatchgap.clock import Clock
from dispatchgap.exact.ipopt import LocalSolution, solve_local
from dispatchgap.exact.prices import Prices, cost_of_lowering, marginal_prices
from dispatchgap.exact.program import Program, compile_model
from dispatchgap.exact.rebalance import rebalance
from dispatchgap.exact.separable import Ripple, Switch, is_ripple, separate
from dispatchgap.formulation.core import case_of
from dispatchgap.formulation.emissions import PER_CAP
from dispatchgap.formulation.values import get_schedule, set_schedule, switched_outputs
from dispatchgap.problem import Floats, Schedule


class Candidate(NamedTuple):
    """A point that meets every constraint of the model, its schedule, and the model's value of it."""

    x: Floats
    schedule: Schedule
    value: float


class CompiledModel:
    def __init__(self, model: pyo.ConcreteModel, added: list[pyo.Constraint] | None = None) -> None:
        """`added` lists a user's constraints, which the checker does not know."""
        self._model, self._added = model, added or []
        self._lock = Lock()  # Both sides use the model's variables as their notepad.
        self.program = program = compile_model(model)
        self.switches = {
            program.column[output]: Switch(program.column[binary], least)
            for output, binary, least in switched_outputs(model)
        }

    @cached_property
    def ripples(self) -> dict[int, Ripple]:
        parts = separate(self.program.objective, self.switches)
        return {j: curve.ripple for j, curve in parts.curves.items() if curve.ripple} if parts else {}

    @cached_property
    def without_ripples(self) -> Program:
        """The program with its valve terms left out: smooth, and nowhere above the true one."""
        objective = self.program.objective
        calls = [term for term in objective.calls if not is_ripple(*term)]
        return (
            replace(self.program, objective=replace(objective, calls=calls)) if self.ripples else self.program
        )

    def within(self, low: Floats, high: Floats) -> Program:
        """The program with its outputs held to a box, given by hour and unit."""
        program, power = self.program, self._model.power
        columns = [[program.column[power[g, t]] for g in self._model.UNITS] for t in self._model.HOURS]
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[columns], upper[columns] = np.maximum(lower[columns], low), np.minimum(upper[columns], high)
        return replace(program, lower=lower, upper=upper)

    def point(self, schedule: Schedule, others: Floats | None = None) -> Floats:
        """The variables' values for a schedule. A user's own variables take theirs from `others`."""
        with self._lock:
            if others is not None:
                self.program.write(others)
            set_schedule(self._model, schedule)
            return self.program.read()

    def candidate(self, x: Floats) -> Candidate | None:
        """A solver's point with its balance restored; None unless it is then feasible."""
        program, model = self.program, self._model
        if not np.isfinite(x).all():
            return None
        with self._lock:
            program.write(x)
            schedule = rebalance(case_of(model), get_schedule(model))
            set_schedule(model, schedule)
            if not all(map(_holds, self._added)) and hasattr(model, "spare"):
                # A schedule implies the most reserve that a unit can offer; a user may have asked for less.
                for variable in model.spare.values():
                    variable.set_value(min(variable.value, x[program.column[variable]]), skip_validation=True)
            if not all(map(_holds, self._added)):
                return None
            x = program.read()
        values = program.derivatives.values(x)
        excess = [
            program.lower - x,
            x - program.upper,
            program.row_lower - values[:-1],
            values[:-1] - program.row_upper,
        ]
        # Far tighter than the checker, so that no schedule gains on a bound by bending a rule.
        return (
            Candidate(x, schedule, float(values[-1]))
            if np.max(np.concatenate(excess)) <= 0.1 * TOLERANCE
            else None
        )

    def polish(self, x: Floats, clock: Clock, evaluations: float = math.inf, side: int = 1) -> LocalSolution:
        """Ipopt on the smooth piece that holds x: binaries fixed, and each output kept on its arch.

        An output on a valve point takes the arch above it, for `side` -1 the one below, and for 0 stays put,
        which is much quicker.
        """
        program = self.program
        lower = np.where(program.integer, x.round(), program.lower)
        upper = np.where(program.integer, x.round(), program.upper)
        for j, ripple in self.ripples.items():
            if j not in self.switches or lower[self.switches[j].binary]:
                least = max(lower[j], self.switches[j].least if j in self.switches else -math.inf)
                if side == 0 and min(abs(x[j] - end) for end in (least, upper[j], *ripple.arch(x[j]))) < 1e-7:
                    lower[j] = upper[j] = x[j]
                    continue
                left, right = ripple.arch(min(max(x[j] + side * 1e-6, least + 1e-9), upper[j] - 1e-9))
                lower[j], upper[j] = min(max(lower[j], left), upper[j]), max(min(upper[j], right), lower[j])
        return solve_local(program, x, lower, upper, clock, stay_near=True, evaluations=evaluations)

    def prices(self, x: Floats, clock: Clock) -> Prices | None:
        rows = {id(constraint): r for r, constraint in enumerate(self.program.constraints)}
        return marginal_prices(self.program, x, [rows[id(c)] for c in self._model.balance.values()], clock)

    def abatement_cost(self, schedule: Schedule, clock: Clock) -> float | None:
        """The rise in the objective per unit less of the first cap's emission, from this schedule on."""
        row = next(
            r for r, each in enumerate(self.program.constraints) if each is self._model.emission_cap[1]
        )
        slope = cost_of_lowering(self.program, self.point(schedule), row, clock)
        return None if slope is None else float(slope * PER_CAP / self._model.problem.caps[0].size)


def _holds(constraint: pyo.Constraint) -> bool:
    """By Pyomo's own arithmetic, as a second opinion on the translation."""
    try:
        return bool(constraint.slack() >= -TOLERANCE)
    except (ArithmeticError, TypeError, ValueError):  # The point is outside a function's domain.
        return False
