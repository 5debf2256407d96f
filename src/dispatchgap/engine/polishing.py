"""The hybrid search's local solver: Ipopt on the Pyomo model, started from a schedule of the search."""

import math

import numpy as np

from dispatchgap.backends.model import CompiledModel
from dispatchgap.clock import Clock
from dispatchgap.engine.drivers.valve_rounding import ValveRounding
from dispatchgap.engine.run import Run
from dispatchgap.engine.size import builds_quickly
from dispatchgap.problem import Floats, Schedule

LAST_POLISH = 0.4
"""Seconds that Ipopt may take on the final schedule, after the time is up."""


class Polisher:
    def __init__(self, run: Run, clock: Clock) -> None:
        self._run = run
        self._clock = clock
        self._rounding: ValveRounding | None = None

    def __call__(self, schedule: Schedule, allowance: float, thorough: bool) -> tuple[Schedule | None, int]:
        """A local optimum, and the evaluations used. If `thorough`, units may leave their valve points."""
        case = self._run.problem.case
        if not builds_quickly(case, self._clock.remaining + LAST_POLISH):
            return None, 0
        compiled = self._run.models.single()
        limit = self._clock.at_least(LAST_POLISH)
        used = 0
        x = compiled.point(schedule)
        best = None
        least = math.inf
        for side in (1, -1) if thorough and compiled.ripples else (0,):
            local = compiled.polish(x, limit, allowance - used, side)
            used += local.evaluations
            found = compiled.candidate(local.x)
            if found and found.x is not None and found.value is not None and found.value < least:
                x = found.x
                best = found.schedule
                least = found.value
        if case.hydro and compiled.ripples:
            rounded, more = self._round_to_valve_points(compiled, x, least, allowance - used)
            return rounded or best, used + more
        return best, used

    def _round_to_valve_points(
        self, compiled: CompiledModel, x: Floats, value: float, allowance: float
    ) -> tuple[Schedule | None, int]:
        """It starts from x, which has this value, or from a better schedule of the exact side."""
        options = self._run.job.options
        if self._rounding is None:
            self._rounding = ValveRounding(compiled, np.random.default_rng(options.seed))
        rounding = self._rounding
        rounding.least = min(rounding.least, value)
        # A run on a budget must repeat, so it takes nothing from the exact side.
        other = self._run.referee.least if options.evaluations is None else None
        if other and other.value < rounding.least - 1e-9 * abs(other.value):
            rounding.least = other.value
            x = compiled.point(other.schedule)
        before = rounding.evaluations
        rounded = rounding.improve(x, self._clock, allowance)
        return rounded, rounding.evaluations - before
