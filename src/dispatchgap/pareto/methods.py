"""Run a front method: a series of solves, a population, or a user's function."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from dispatchgap.backends.highs import HighsError
from dispatchgap.backends.model import CompiledModel
from dispatchgap.case import Case
from dispatchgap.clock import Clock
from dispatchgap.engine.methods import run_job
from dispatchgap.engine.options import Options, gap_tolerance
from dispatchgap.engine.routing import make_job
from dispatchgap.engine.size import builds_quickly
from dispatchgap.errors import InputError
from dispatchgap.formulation.blocks import formulate
from dispatchgap.pareto.measures import front_of, thinned
from dispatchgap.problem import Problem, make_problem
from dispatchgap.problem.rescaling import rescale
from dispatchgap.result import Result
from dispatchgap.search.own_methods import call, name_of
from dispatchgap.solving.conclusion import conclude
from dispatchgap.solving.trade_off import Outcome, TradeOff, ends_of

if TYPE_CHECKING:
    from dispatchgap.pareto.candidates import Candidates

_ENDS_TIME_IN_POINTS = 3
"""The ends get the time of this many points, and a little more."""


@dataclass
class Traced:
    """What a front method found. The points go by rising cost, and so do the other lists."""

    points: list[Outcome]
    clock: Clock
    evaluations: int
    interrupted: bool
    failure: Result | None = None
    """The result that says why there are no points."""
    bounds: list[float | None] = field(default_factory=list)
    abatement_costs: list[float | None] = field(default_factory=list)
    emission_bound: float | None = None


def front_parameters(method: str, params: Mapping[str, object]) -> object:
    from dispatchgap.search.population.parameters import validate

    kind = getattr(import_module(f"dispatchgap.pareto.{method}"), "Parameters", None)
    if kind is None and params:
        raise InputError(f"--param does not apply to --method {method}; use --method nsga2 or corridor")
    return None if kind is None else validate(method, (kind,), params)[0]


def by_solves(case: Case, gas: str | None, method: str, count: int, options: Options) -> Traced:
    trade_off = TradeOff(case, gas, options, capped=method == "epsilon")
    time_limit = options.time_limit
    extremes = trade_off.find_ends(time_limit * min(0.05 + _ENDS_TIME_IN_POINTS / (count + 1), 1))
    if extremes is None:
        return Traced([], trade_off.clock, trade_off.evaluations, trade_off.interrupted, trade_off.failure)
    cheapest, cleanest = extremes
    ends = ends_of(cheapest, cleanest)
    found = [cleanest, cheapest]
    tolerance = gap_tolerance(case, options.gap)
    if ends.conflict:
        if options.gap is None:  # A front may be narrower than the usual gap of a commitment.
            tolerance = min(tolerance, max(1e-3 * ends.ranges[0] / (abs(ends.cost_max) or 1.0), 1e-6))
        module = import_module(f"dispatchgap.pareto.{method}")
        found = module.trace(trade_off, cheapest, cleanest, count, tolerance)
    points = front_of(found)
    bounds = [trade_off.lower_bound(point) for point in points]
    clock = Clock(0.5 + 0.05 * time_limit)
    with ThreadPoolExecutor(1) as new_thread:  # HiGHS needs a thread that has not used it before.
        abatement_costs = new_thread.submit(_abatement_costs, trade_off, case, points, clock).result()
    return Traced(
        points,
        trade_off.clock,
        trade_off.evaluations,
        trade_off.interrupted,
        bounds=bounds,
        abatement_costs=abatement_costs,
        emission_bound=trade_off.emission_bound,
    )


def _abatement_costs(
    trade_off: TradeOff, case: Case, points: list[Outcome], clock: Clock
) -> list[float | None]:
    """The marginal abatement cost of every point but the last, from which emission cannot fall."""
    if len(points) == 1 or trade_off.interrupted or not builds_quickly(case, clock.remaining):
        return []
    rescaled = rescale(trade_off.problem(1, 0, points[0].emission))
    model = CompiledModel(formulate(rescaled.problem))
    schedules = [rescaled.from_original(point.schedule) for point in points[:-1]]
    try:
        return [model.abatement_cost(schedule, clock) for schedule in schedules if not clock.expired]
    except HighsError:
        return []


def by_population(case: Case, gas: str | None, method: str, count: int, options: Options) -> Traced:
    from dispatchgap.pareto.candidates import VIOLATION, Candidates

    module = import_module(f"dispatchgap.pareto.{method}")
    problem = make_problem(case)
    parameters = front_parameters(method, options.params)
    time_limit = options.time_limit
    # One evaluation compiles the kernels before the clock starts.
    warm_up = Candidates(problem, gas, budget=1)
    next(module.search(warm_up, module.Parameters(population=4), np.random.default_rng(0)))
    clock = Clock(time_limit)
    candidates = Candidates(problem, gas, options.evaluations or module.EVALUATIONS)
    interrupted = True
    with suppress(KeyboardInterrupt):
        for _, values in module.search(candidates, parameters, np.random.default_rng(options.seed)):
            if clock.remaining < 0.2 * time_limit and values[:, VIOLATION].min() > 0:
                break  # The solver gets the rest of the time, to decide whether there is any schedule.
            if clock.expired or candidates.exhausted:
                break
        interrupted = False
    return _from_archive(problem, candidates, method, count, clock, interrupted)


def by_function(
    case: Case, gas: str | None, function: Callable[..., object], count: int, options: Options
) -> Traced:
    from dispatchgap.pareto.front_problem import FrontProblem, compile_kernels
    from dispatchgap.search.population.driver import DEFAULT_EVALUATIONS
    from dispatchgap.search.search_problem import BudgetExhausted

    compile_kernels(case, gas)
    clock = Clock(options.time_limit)
    budget = options.evaluations or DEFAULT_EVALUATIONS
    problem = FrontProblem(case, budget=budget, time_limit=options.time_limit, gas=gas)
    interrupted = True
    with suppress(KeyboardInterrupt):
        with suppress(BudgetExhausted):
            call(function, problem, options.seed, options.params)
        interrupted = False
    name = name_of(function)
    return _from_archive(make_problem(case), problem._candidates, name, count, clock, interrupted)


def _from_archive(
    problem: Problem, candidates: "Candidates", method: str, count: int, clock: Clock, interrupted: bool
) -> Traced:
    """Every search gets its front in this way: from all that it evaluated, thinned to `count` points."""
    X, points = candidates.archive.front()
    outcomes = [outcome for x in X[thinned(points, count)] if (outcome := candidates.outcome(x))]
    if outcomes or interrupted:
        return Traced(front_of(outcomes) if outcomes else [], clock, candidates.evaluations, interrupted)
    job = make_job(problem, Options("highs", time_limit=max(clock.remaining, 1e-3), gap=0.5))
    result = conclude(run_job(job), method)
    failure = result if result.diagnosis else None
    return Traced([], clock, candidates.evaluations, interrupted=False, failure=failure)
