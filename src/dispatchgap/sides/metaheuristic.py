"""The metaheuristic side: a search whose schedules go to the referee."""

import math
from collections.abc import Callable

from dispatchgap.clock import Clock
from dispatchgap.exact import ipopt
from dispatchgap.problem import Schedule
from dispatchgap.search.hybrid.rounds import HybridSearch
from dispatchgap.search.outcome import Effort, Found
from dispatchgap.search.population import PopulationSearch
from dispatchgap.sides.exact import builds_quickly
from dispatchgap.sides.referee import Entry
from dispatchgap.sides.run import Run, timed

_LAST_POLISH = 0.4
"""Seconds that Ipopt may take on the final schedule, after the time is up."""


def run_population(
    run: Run, entry: Entry, search: PopulationSearch, seed: int, evaluations: float | None
) -> None:
    with timed(entry):
        _record(
            run,
            search.run(run.problem, seed, evaluations, _in_good_time(run, run.clock), _reporter(run, entry)),
        )


def run_hybrid(
    run: Run,
    entry: Entry,
    clock: Clock,
    *,
    seed: int,
    evaluations: int | None,
    threads: int,
    polish: bool,
    enough: Callable[[], bool],
) -> None:
    def polished(schedule: Schedule, allowance: float, thorough: bool) -> tuple[Schedule | None, int]:
        if not builds_quickly(run.problem.case, clock.remaining + _LAST_POLISH):
            return None, 0
        compiled, limit, used = run.models.single(), clock.at_least(_LAST_POLISH), 0
        x, best, least = compiled.point(schedule), None, math.inf
        for side in (1, -1) if thorough and compiled.ripples else (0,):
            local = compiled.polish(x, limit, allowance - used, side)
            used += local.evaluations
            found = compiled.candidate(local.x)
            if found and found.x is not None and found.value is not None and found.value < least:
                x, best, least = found.x, found.schedule, found.value
        return best, used

    with timed(entry):
        search = HybridSearch(
            run.problem, seed, evaluations, threads, polished if polish and ipopt.available() else None
        )
        for start in run.starts:
            search.elite.admit(search.elite.price(start))
        _record(run, search.run(_in_good_time(run, clock), _reporter(run, entry), enough))


def _in_good_time(run: Run, clock: Clock) -> Clock:
    return clock.until(lambda: clock.remaining < 2 * run.referee.checking - _LAST_POLISH)


def _reporter(run: Run, entry: Entry) -> Callable[[Found], None]:
    def report(found: Found) -> None:
        run.referee.offer(entry, found.schedule, found.value + run.problem.offset)

    return report


def _record(run: Run, effort: Effort) -> None:
    history = tuple((count, value + run.problem.offset) for count, value in effort.history)
    run.details |= effort._replace(history=history)._asdict()
