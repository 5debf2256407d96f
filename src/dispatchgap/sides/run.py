"""One solve from start to result: its threads, its clock, and the verdict."""

import math
import platform
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from threading import Event, Thread
from typing import Any

import pyomo.environ as pyo

from dispatchgap.case import Case
from dispatchgap.clock import Clock
from dispatchgap.errors import CrossValidationError, InputError
from dispatchgap.exact import ipopt
from dispatchgap.exact.highs import HighsError
from dispatchgap.exact.incremental import incremental_prices
from dispatchgap.problem import Problem, Schedule
from dispatchgap.problem.caps import emitted
from dispatchgap.problem.rescaling import Rescaled, rescale
from dispatchgap.problem.tables import tabulate
from dispatchgap.result import Progress, Result, Status
from dispatchgap.sides.diagnosis import diagnose, is_infeasible, screen
from dispatchgap.sides.exact import ExactSide, Route, builds_quickly
from dispatchgap.sides.model import Models
from dispatchgap.sides.referee import Accepted, Entry, Referee

_GRACE = 1.0
"""Seconds to wait for a side that overruns, before going on with what it has handed in."""
_LAST_STEP = 0.5
"""Seconds for prices, a diagnosis or a second solve when the time is up."""


class Run:
    def __init__(
        self,
        problem: Problem,
        time_limit: float,
        gap: float | None,
        progress: Callable[[Progress], None] | None,
        *,
        route: Route = Route.MODEL,
        edited: tuple[pyo.ConcreteModel, list[pyo.Constraint]] | None = None,
        starts: Sequence[Schedule] = (),
    ) -> None:
        """`edited` is a user's model and the constraints added to it; otherwise the model is built here.

        `starts` are schedules of the same case for the search to build on, whether or not they keep the caps.
        """
        require_limits(time_limit, gap)
        self._stated, self._progress, self.route, self._edited = problem, progress, route, edited
        self.rescaled = Rescaled(problem, problem.case) if edited else rescale(problem)
        self.problem = problem = self.rescaled.problem
        """As the methods see it. Their schedules are in its unit of power."""
        self.referee = Referee(problem, gap_tolerance(problem.case, gap), rescaled=self.rescaled)
        if idle := problem.case.idle_keys:
            self.referee.note(f"These keys had no effect, since commitment is false: {', '.join(idle)}.")
        self.details: dict[str, Any] = {}
        """Fields of the result that only some methods fill."""
        self.models, self._grace = Models(problem, edited), _GRACE
        self._versions, self.interrupted = versions(), False
        self.starts = [self.rescaled.from_original(start) for start in starts]
        self.clock = Clock(time_limit)

    @property
    def schedule(self) -> Schedule | None:
        """The answer so far, in MW."""
        best = self.referee.best
        return best and self.rescaled.to_original(best.schedule)

    def enter_exact(self, method: str) -> Entry:
        """Enter the exact side, which at once rules out a demand beyond the units' limits."""
        if method == "exact" and not ipopt.available():
            self.referee.note("Ipopt is not installed, so the model was left to HiGHS alone.")
            method = "highs" if self.route is Route.MODEL else method
        entry = self.referee.enter(method, "exact")
        if screen(self.problem.case):
            entry.raise_bound(math.inf, "the units' limits")
        return entry

    def exact(self, entry: Entry, clock: Clock, *, quick: bool = False, presolve: bool = True) -> None:
        if entry.bound < math.inf:
            with timed(entry):
                side = ExactSide(self.models, self.referee, entry, presolve=presolve)
                side.run(self.route, clock, quick=quick)

    def together(self, *tasks: Callable[[], None]) -> None:
        """Run the tasks side by side. This thread only watches, so that Ctrl-C is seen at once."""
        failures: list[BaseException] = []

        def guarded(task: Callable[[], None], done: Event) -> None:
            try:
                task()
            except BaseException as failure:
                failures.append(failure)
                self.clock.cancelled.set()
            finally:
                done.set()

        events = [Event() for _ in tasks]
        try:
            for task, done in zip(tasks, events, strict=True):
                Thread(target=guarded, args=(task, done), daemon=True).start()
            self._watch(events, Clock(self.clock.remaining + self._grace))
        except KeyboardInterrupt:
            self.clock.cancelled.set()
            self.interrupted = True
            self.referee.note("Interrupted: these are the best schedule and bound so far.")
            self._watch(events, Clock(self._grace))
        finally:
            if not all(done.is_set() for done in events):
                self.clock.cancelled.set()
                self._grace = _LAST_STEP
        if failures:
            raise failures[0]

    def _watch(self, events: list[Event], patience: Clock) -> None:
        referee = self.referee
        for done in events:
            while not done.wait(0.1) and not patience.expired:
                if self._progress:
                    value = best.value if (best := referee.best) else None
                    self._progress(Progress(self.clock.elapsed, value, referee.lower_bound, referee.gap))

    def result(self, method: str) -> Result:
        self.cross_validate()
        referee, case, best = self.referee, self.problem.case, self.referee.best
        details = dict(self.details)
        if best is not None:
            status = Status.OPTIMAL if referee.proved else Status.FEASIBLE
            output, on = self.rescaled.to_original(best.schedule)
            details |= {
                "objective": best.value,
                "cost": best.checked.cost,
                "emissions": best.checked.emissions,
            }
            details |= {"output": output, "on": on, "losses": best.checked.losses}
            if ends := self.problem.ends:
                shares = ends.normalised(best.checked.cost, emitted(best.checked.emissions, self.problem.gas))
                details["normalised"] = dict(zip(("cost", "emission"), shares, strict=True))
            self.together(lambda: details.update(prices=self._prices(best)))
        elif referee.infeasible:
            status, details["diagnosis"] = Status.INFEASIBLE, f"hour {case.hours} or earlier"
            self.together(lambda: details.update(self._diagnosis()))
        else:
            status = Status.NO_SOLUTION
        self._note_accuracy()
        for entry in referee.entries:
            if entry.best is None and not referee.infeasible and referee.answers_with in (None, entry):
                referee.note(f"{entry.method} found no feasible schedule before it stopped.")
        has_bound = referee.lower_bound is not None or referee.infeasible
        return Result(
            status=status,
            lower_bound=referee.lower_bound,
            gap=referee.gap,
            gap_tolerance=referee.tolerance,
            minimised=self.problem.description,
            formulation=self.problem.formulation if case.commitment else None,
            root_relaxation=referee.root_relaxation if case.commitment and not referee.infeasible else None,
            emission_caps={cap.label: cap.limit for cap in self.problem.caps},
            ends=self.problem.ends._asdict() if self.problem.ends else None,
            units=tuple(unit.name for unit in case.units),
            method=best.method if best else method,
            bound_method=referee.strongest.bound_method if has_bound else None,
            bound_evidence=referee.strongest.evidence if has_bound else None,
            seconds=self.clock.elapsed,
            versions=self._versions,
            cross_validation=referee.runs(),
            trace=referee.trace(self.clock.began),
            notes=tuple(referee.notes),
            _problem=self._stated,
            **details,
        )

    def _note_accuracy(self) -> None:
        referee, best, bound = self.referee, self.referee.best, self.referee.lower_bound
        if best and referee.contradiction:
            referee.note(
                "There is no bound. The schedule keeps the rules only within the checker's tolerance, "
                "and none that keeps them exactly is as good."
            )
        if best is None or bound is None:
            return
        size = 1.0 if self.problem.ends else abs(best.value)
        if referee.gap == 0 and bound < best.value:
            referee.note("The objective and the bound are 0 but for round-off, so the gap is given as 0.")
        elif referee.lowered_by > 0.01 * max(referee.tolerance, 1e-6) * size:
            referee.note(
                "The objective's terms span more than HiGHS can resolve, so its bound was lowered by "
                f"{referee.lowered_by:.3g}, which is what its tolerances can hide."
            )

    def cross_validate(self) -> None:
        """HiGHS's presolve gets one chance to be the culprit. Any other contradiction is a bug."""
        referee, entry = self.referee, self.referee.strongest
        contradiction = referee.contradiction
        if contradiction and entry.evidence == "solver":
            referee.note(f"HiGHS was contradicted and solved again without presolve: {contradiction}.")
            entry.withdraw_bound()
            quick = referee.answers_with is not None
            self.together(lambda: self.exact(entry, self.clock, quick=quick, presolve=False))
        self.referee = referee.closed()
        if (contradiction := self.referee.contradiction) and not self.referee.bends_a_rule:
            raise CrossValidationError(contradiction)

    def _prices(self, best: Accepted) -> tuple[float | None, ...] | None:
        clock = Clock(_LAST_STEP if self.clock.expired else self.clock.remaining + _LAST_STEP)
        plain = not (self._edited or self.problem.caps or "piecewise costs" in self.problem.case.features)
        prices = incremental_prices(tabulate(self.problem), best.schedule.output) if plain else None
        affordable = _LAST_STEP if self.referee.answers_with else clock.remaining
        if prices is None and not builds_quickly(
            self.problem.case, affordable * (8 if self.models.built else 1)
        ):
            self.referee.note("There are no prices, since the model is too large for the time that was left.")
            return None
        if prices is None:
            model = self.models.built or self.models.single()
            try:
                prices = model.prices(model.point(best.schedule, best.x), clock)
            except HighsError as error:
                self.referee.note(f"There are no prices, since {error}.")
                return None
        if prices is None:
            reason = "the time ran out" if clock.expired else "the schedule is not a local optimum"
            self.referee.note(f"There are no prices, since {reason}.")
            return None
        if hours := ", ".join(map(str, prices.full_hours)):
            self.referee.note(
                f"The running units can serve no extra MW in hour(s) {hours}; "
                "the price there is that of the last MW, if one can be shed."
            )
        return tuple(price and price / self.rescaled.megawatts for price in prices.hourly)

    def _diagnosis(self) -> dict[str, Any]:
        clock = self.clock.at_least(_LAST_STEP)
        if (
            self._edited
            and not screen(self.problem.case)
            and not is_infeasible(self.problem.case, self.problem.caps, clock)
        ):
            return {
                "diagnosis": "no schedule meets the added constraints and bounds together with the case's own"
            }
        cause = diagnose(self._stated, self.referee.unmet_cap, clock)
        return {
            "diagnosis": cause.text,
            "cause": {"hour": cause.hour, "megawatts": cause.megawatts, "rule": cause.rule},
        }


def gap_tolerance(case: Case, gap: float | None) -> float:
    return gap if gap is not None else 1e-4 if case.commitment else 1e-6


def require_limits(time_limit: float, gap: float | None) -> None:
    if not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit is {time_limit}; give a number of seconds above 0")
    if gap is not None and not 0 <= gap < 1:
        raise InputError(f"--gap is {gap}; give a share from 0 to below 1, such as 1e-4 for 0.01%")


@contextmanager
def timed(entry: Entry) -> Iterator[None]:
    start = time.perf_counter()
    try:
        yield
    finally:
        entry.seconds += time.perf_counter() - start


def versions() -> dict[str, str]:
    found = {name: version(name) for name in ("dispatchgap", "pyomo", "highspy", "numba", "numpy")}
    if cyipopt := sys.modules.get("cyipopt"):
        found["ipopt"] = ".".join(map(str, cyipopt.IPOPT_VERSION))
    return {**found, "python": platform.python_version()}
