"""Several solves of one case under one clock, for the ends of the trade-off and the points between."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from dispatchgap.case import Case
from dispatchgap.clock import Clock
from dispatchgap.engine.gaps import solver_allowance
from dispatchgap.engine.methods import run_job
from dispatchgap.engine.options import Options
from dispatchgap.engine.preparation import prepare
from dispatchgap.engine.routing import Job, Route, choose_route, make_job
from dispatchgap.errors import CrossValidationError
from dispatchgap.problem import Problem, Schedule, make_problem
from dispatchgap.problem.capabilities import SEARCH
from dispatchgap.problem.caps import Cap, emitted
from dispatchgap.problem.ends import SAME, Ends, same
from dispatchgap.problem.structure import structure_of
from dispatchgap.result import Progress, Result
from dispatchgap.search import POPULATION_METHODS
from dispatchgap.solving.conclusion import conclude

_NUDGES = (1e-5, 1e-7)
"""The share of one objective that the other's whole range is worth while it breaks a tie."""
_END_GAP = 1e-6
_END_EVALUATIONS = 200_000
_LEAST_SECONDS = 1e-3


class Outcome(NamedTuple):
    """A checked schedule, and whether the solve that found it ended in a proof."""

    cost: float
    emission: float
    schedule: Schedule
    proved: bool


class TradeOff:
    def __init__(self, case: Case, gas: str | None, options: Options, *, capped: bool = False) -> None:
        """Compiles what the solves need, and then starts the clock. If `capped`, some will have a cap."""
        self.gas = gas
        self.options = options
        self._emission = make_problem(case, objective="emission", gas=gas)
        for problem in (self.problem(1, 0, 1.0 if capped else None), self.problem(0, 1)):
            prepare(make_job(problem, self._options_for(problem)))
        self.clock = Clock(options.time_limit)
        self.evaluations, self.interrupted = 0, False
        self.least_emission: float | None = None
        """A bound on it."""
        self._cuts: list[tuple[float, float, float]] = []
        """Each is a cap, a price and a bound: cost + price·emission >= bound wherever emission <= cap."""
        self.failure: Result | None = None
        """The result of the first solve, if that found no schedule."""

    def problem(self, cost_weight: float, emission_weight: float, cap: float | None = None) -> Problem:
        caps = () if cap is None else (Cap(self.gas, cap),)
        gas_weight = emission_weight * self._emission.gas_weight
        return replace(self._emission, cost_weight=cost_weight, gas_weight=gas_weight, caps=caps)

    def job(self, problem: Problem, options: Options, seconds: float, gap: float | None) -> Job:
        """For a solve that starts now. Its progress is shown with the seconds of the whole series."""
        began, progress = self.clock.elapsed, self.options.progress

        def show(now: Progress) -> None:
            if progress:
                progress(now._replace(seconds=began + now.seconds))

        return make_job(
            problem, replace(options, time_limit=max(seconds, _LEAST_SECONDS), gap=gap, progress=show)
        )

    def solve(
        self,
        problem: Problem,
        seconds: float,
        gap: float | None,
        starts: Sequence[Outcome] = (),
        options: Options | None = None,
    ) -> Outcome | None:
        job = self.job(problem, options or self._options_for(problem), seconds, gap)
        run = run_job(job, [start.schedule for start in starts])
        run.cross_validate()
        self.evaluations += run.effort.evaluations
        if run.interrupted:
            self.interrupted = True
            self.clock.cancelled.set()
        self._keep(problem, run.referee.lower_bound)
        if (best := run.referee.best) is None:
            if not starts:
                self.failure = conclude(run, job.options.method)
            return None
        schedule = job.rescaled.to_original(best.schedule)
        emission = emitted(best.checked.emissions, self.gas)
        return Outcome(best.checked.cost, emission, schedule, run.referee.proved)

    def _keep(self, problem: Problem, bound: float | None) -> None:
        price = float(problem.gas_weight.max())
        if bound is not None and problem.cost_weight == 0:
            self.least_emission = bound / price
        elif bound is not None and problem.cost_weight == 1:
            self._cuts.append((problem.caps[0].limit if problem.caps else math.inf, price, bound))

    def lower_bound(self, point: Outcome) -> float | None:
        """By all the solves so far, no schedule with this emission or less costs less."""
        bounds = []
        for cap, price, bound in self._cuts:
            if point.emission <= cap or same(point.emission, cap):
                least = bound - price * point.emission
                share = solver_allowance(max(point.emission - cap, 0) / (abs(cap) or 1.0))
                if least - point.cost > share * (abs(point.cost) + abs(price * point.emission)) + 1e-10:
                    raise CrossValidationError(
                        f"a checked schedule costs {point.cost!r} at an emission of {point.emission!r}, "
                        f"but by another solve none is below {least!r}"
                    )
                bounds.append(min(least, point.cost))
        return max(bounds, default=None)

    def find_ends(self, seconds: float) -> tuple[Outcome, Outcome] | None:
        """The least-cost and the least-emission schedule, which are one if the two do not conflict."""
        clock = self.clock.within(seconds)
        clean = self.solve(self.problem(0, 1), 0.3 * seconds, _END_GAP)
        if clean is None:
            return None
        cheap = (
            None
            if self.interrupted
            else self.solve(self.problem(1, 0), 0.85 * clock.remaining, _END_GAP, [clean])
        )
        cheap = cheap or clean._replace(proved=False)
        if (ends := ends_of(cheap, clean)).conflict:
            took = max(clock.elapsed, 0.25)
            cheap = self.break_tie(cheap, ends.ranges[1], min(2 * took, clock.remaining / 2))
            clean = self.break_tie(clean, ends.ranges[0], min(2 * took, clock.remaining), on_cost=False)
        if ends_of(cheap, clean).conflict:
            return cheap, clean
        both = clean if clean.cost <= cheap.cost or same(clean.cost, cheap.cost) else cheap
        return both._replace(proved=cheap.proved), both._replace(proved=clean.proved)

    def break_tie(
        self, outcome: Outcome, span: float, seconds: float, *, on_cost: bool = True, cap: float | None = None
    ) -> Outcome:
        """Among schedules as cheap as a proved one, look for a cleaner; or among those as clean, a cheaper.

        The second objective gets a tiny weight, and `span` is its range. That weight moves a unique optimum
        too. So the new schedule is accepted only if the main objective does not get worse.
        """
        own, other = (0, 1) if on_cost else (1, 0)
        before, clock = outcome[:2], self.clock.within(seconds)
        for nudge in _NUDGES if outcome.proved else ():
            weight = nudge * (abs(before[own]) or 1.0) / span
            problem = self.problem(1, weight, cap) if on_cost else self.problem(weight, 1)
            found = (
                None
                if clock.expired
                else self.solve(problem, clock.remaining, 1e-4 * nudge, [outcome], Options("exact"))
            )
            if found is None or (gain := before[other] - found[:2][other]) <= 1e-6 * span:
                break
            if found[:2][own] - before[own] <= min(0.01 * weight * gain, SAME * abs(before[own])):
                return found._replace(proved=True)
        return outcome

    def _options_for(self, problem: Problem) -> Options:
        """A run on a budget repeats exactly, so what it is measured against must not depend on timing."""
        options = self.options
        if not options.searches:
            return Options("exact")
        if options.evaluations is None and options.method not in POPULATION_METHODS:
            return replace(options, method="auto")
        structure = structure_of(problem)
        if choose_route(structure) is Route.DECOMPOSITION and SEARCH.fits(structure.features):
            return Options("hybrid", evaluations=_END_EVALUATIONS)
        return Options("exact")


def ends_of(cheap: Outcome, clean: Outcome) -> Ends:
    return Ends(cheap.cost, max(clean.cost, cheap.cost), clean.emission, max(cheap.emission, clean.emission))
