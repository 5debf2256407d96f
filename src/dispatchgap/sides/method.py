"""A method with its settings, and the order in which it sets the two sides to work."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from dispatchgap.check import check
from dispatchgap.clock import Clock
from dispatchgap.errors import InputError, require_count, unknown
from dispatchgap.exact import ipopt
from dispatchgap.problem import Problem, Schedule
from dispatchgap.result import Progress
from dispatchgap.search import POPULATION_METHODS
from dispatchgap.sides.exact import Route, choose_route
from dispatchgap.sides.referee import START, Entry
from dispatchgap.sides.run import Run, timed

EXACT_METHODS = ("exact", "ipopt", "highs", "lambda")
METHODS = ("auto", *EXACT_METHODS, "hybrid", *POPULATION_METHODS)

_MOST_THREADS = 1024
_QUICK_BOUND = 1.0
"""Seconds for the bound that goes with a named method."""


@dataclass(frozen=True)
class Method:
    name: str
    seed: int = 0
    evaluations: int | None = None
    threads: int = 1
    params: Mapping[str, object] = field(default_factory=dict)

    def prepare(self, problem: Problem) -> None:
        """Refuse a problem that the method cannot take; import and compile before a clock starts."""
        ipopt.available()
        if self.name == "ipopt":
            _require_smooth(problem)
        elif self.name == "lambda":
            from dispatchgap.exact.lambda_iteration import LambdaIteration

            LambdaIteration(problem)
        elif self.name in POPULATION_METHODS:
            from dispatchgap.search.population import PopulationSearch

            PopulationSearch(self.name, self.params).compile()
        elif self.name in ("auto", "hybrid"):
            from dispatchgap.search.hybrid.rounds import compile_hybrid

            compile_hybrid(problem)
        if (route := self._route(problem)) is not Route.MODEL:
            from dispatchgap.sides.special_bounds import compile_decomposition, compile_hulls

            if route is Route.HULLS or problem.caps:
                compile_hulls()
            if route is Route.DECOMPOSITION:
                compile_decomposition()

    def run(
        self,
        problem: Problem,
        time_limit: float,
        gap: float | None,
        progress: Callable[[Progress], None] | None = None,
        starts: Sequence[Schedule] = (),
    ) -> Run:
        """Work on a prepared problem. Of the `starts`, the best that keeps the caps is there to be beaten."""
        run = Run(problem, time_limit, gap, progress, route=self._route(problem), starts=starts)
        checked = [(check(problem.case, *start), start) for start in starts]
        if known := [
            (problem.value(each), k) for k, (each, _) in enumerate(checked) if run.referee.admits(each)
        ]:
            run.referee.offer(run.referee.enter(START, "metaheuristic"), starts[min(known)[1]], None)
        if self.name not in EXACT_METHODS:
            run.details["seed"] = self.seed
        if self.name == "auto":
            self._both_sides(run)
        elif self.name == "hybrid":
            _named(run, run.referee.enter("hybrid", "metaheuristic"), partial(self._hybrid_alone, run))
        elif self.name in POPULATION_METHODS:
            _named(run, run.referee.enter(self.name, "metaheuristic"), partial(self._population, run))
        elif self.name == "lambda":
            _named(run, run.referee.enter("lambda", "exact"), partial(_lambda, run))
        else:
            entry = run.enter_exact(self.name)
            run.together(lambda: run.exact(entry, run.clock))
        return run

    def _route(self, problem: Problem) -> Route:
        return Route.MODEL if self.name in ("ipopt", "highs") else choose_route(problem)

    def _population(self, run: Run, entry: Entry) -> None:
        from dispatchgap.search.population import PopulationSearch
        from dispatchgap.sides.metaheuristic import run_population

        run_population(run, entry, PopulationSearch(self.name, self.params), self.seed, self.evaluations)

    def _hybrid(
        self, run: Run, entry: Entry, clock: Clock, threads: int, polish: bool, enough: Callable[[], bool]
    ) -> None:
        from dispatchgap.sides.metaheuristic import run_hybrid

        run_hybrid(
            run,
            entry,
            clock,
            seed=self.seed,
            evaluations=self.evaluations,
            threads=threads,
            polish=polish,
            enough=enough,
        )

    def _hybrid_alone(self, run: Run, entry: Entry) -> None:
        self._hybrid(run, entry, run.clock, self.threads, True, run.referee.settled)

    def _both_sides(self, run: Run) -> None:
        """Where the search leads it is polished and may take the time; elsewhere it is the cross-check."""
        referee, leads = run.referee, _search_leads(run.problem)
        exact, entry = run.enter_exact("exact"), referee.enter("hybrid", "metaheuristic")
        if referee.infeasible:
            referee.note("The search did not run, since no schedule exists.")
        elif self.threads > 1:
            run.together(
                lambda: run.exact(exact, run.clock),
                lambda: self._hybrid(run, entry, run.clock, self.threads - 1, leads, referee.settled),
            )
        else:
            share = run.clock.share(0.5 if leads else 0.1)
            run.together(lambda: self._hybrid(run, entry, share, 1, leads, lambda: not leads))
            run.together(lambda: run.exact(exact, run.clock))


def choose_method(
    name: str,
    seed: int | None,
    evaluations: int | None,
    threads: int | None,
    params: Mapping[str, object] | None,
) -> Method:
    """Fill in the defaults, and refuse options that cannot apply."""
    if name not in METHODS:
        raise InputError(f"--method: {unknown('method', name, METHODS)}")
    if evaluations is not None and name in EXACT_METHODS:
        raise InputError(f"--evaluations does not apply to --method {name}; use --time-limit")
    if params and name not in POPULATION_METHODS:
        raise InputError(
            f"--param {next(iter(params))}: --method {name} has no parameters; "
            f"choose one of {', '.join(POPULATION_METHODS)}"
        )
    cores = _cores() if threads is None else require_count("--threads", threads, 1)
    if cores > _MOST_THREADS:
        raise InputError(
            f"--threads is {cores}; give at most {_MOST_THREADS}, or leave it out to use all cores"
        )
    budget = None if evaluations is None else require_count("--evaluations", evaluations, 1)
    return Method(name, 0 if seed is None else require_count("--seed", seed, 0), budget, cores, params or {})


def _require_smooth(problem: Problem) -> None:
    discrete = [f for f in problem.case.features if f in ("commitment", "zones", "fuels")]
    if discrete := discrete + ["a nonconvex piecewise cost"] * any(
        u.chooses_fuel for u in problem.case.units
    ):
        raise InputError(f"--method ipopt cannot decide the binaries of {discrete[0]}; use --method exact")
    if not ipopt.available():
        raise InputError("--method ipopt needs the package cyipopt; install it, or use --method highs")


def _named(run: Run, entry: Entry, task: Callable[[Entry], None]) -> None:
    """A named method answers with its own schedule. The bound comes first, so that it can stop the method."""
    run.referee.answers_with = entry
    bounding = run.enter_exact("exact")
    run.together(lambda: run.exact(bounding, Clock(_QUICK_BOUND, run.clock.cancelled), quick=True))
    if not run.referee.infeasible:
        run.together(lambda: task(entry))


def _lambda(run: Run, entry: Entry) -> None:
    from dispatchgap.exact.lambda_iteration import LambdaIteration

    with timed(entry):
        iteration = LambdaIteration(run.problem)
        if schedule := iteration.run(run.clock):
            run.referee.offer(entry, schedule, None)
    run.details["iterates"] = tuple(iteration.iterates)


def _search_leads(problem: Problem) -> bool:
    features = problem.case.features
    rugged = problem.cost_weight > 0 and ("valve points" in features or "fuels" in features)
    return rugged or ("cubic" in features and len(problem.case.gases) > 1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
