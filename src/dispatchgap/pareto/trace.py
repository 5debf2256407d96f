"""Trace a front with the chosen method, and measure it."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module

import numpy as np

from dispatchgap.case import Case
from dispatchgap.clock import Clock
from dispatchgap.errors import InputError, require_count, unknown
from dispatchgap.formulation import formulate
from dispatchgap.pareto import FRONT_METHODS
from dispatchgap.pareto.front import Front, FrontPoint
from dispatchgap.pareto.measures import REFERENCE, front_of, hypervolume, memberships, nondominated, thinned
from dispatchgap.problem import make_problem
from dispatchgap.problem.ends import Ends, GivenEnds, read_ends
from dispatchgap.problem.objective import require_emissions
from dispatchgap.result import Progress, Result, Status
from dispatchgap.sides.exact import builds_quickly
from dispatchgap.sides.method import Method, choose_method
from dispatchgap.sides.model import CompiledModel
from dispatchgap.sides.referee import relative_gap
from dispatchgap.sides.run import gap_tolerance, require_limits, versions
from dispatchgap.sides.trade_off import Outcome, TradeOff, ends_of

_MOST_POINTS = 10_000
_ENDS_WORTH = 3
"""The ends get the time of this many points, and a little more."""


@dataclass
class _Traced:
    """A method's points by rising cost, and what else it knows."""

    points: list[Outcome]
    clock: Clock
    evaluations: int
    interrupted: bool
    failure: Result | None = None
    bounds: list[float | None] = field(default_factory=list)
    slopes: list[float | None] = field(default_factory=list)
    emission_bound: float | None = None


def pareto(
    case: Case,
    *,
    method: str = "epsilon",
    points: int = 20,
    gas: str | None = None,
    ends: GivenEnds | None = None,
    seed: int | None = None,
    time_limit: float = 60.0,
    gap: float | None = None,
    evaluations: int | None = None,
    threads: int | None = None,
    params: Mapping[str, object] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Front:
    """Trace up to `points` checked schedules from least cost to least emission, and pick the compromise.

    Each keyword is the option of `dispatchgap pareto` with that name; `params` holds the `--param` values.
    `time_limit` covers the whole front. Ctrl-C returns the points so far.
    """
    make_problem(case)
    require_emissions(case, "a front")
    make_problem(case, objective="emission", gas=gas)
    if method not in FRONT_METHODS:
        raise InputError(f"--method: {unknown('front method', method, FRONT_METHODS)}")
    if (count := require_count("--points", points, 1)) > _MOST_POINTS:
        raise InputError(f"--points is {points}; give at most {_MOST_POINTS}")
    require_limits(time_limit, gap)
    scale, proves = None if ends is None else read_ends(ends), method in ("epsilon", "weights")
    for option, given, applies in (
        ("--gap", gap, proves),
        ("--evaluations", evaluations, not proves),
    ):
        if given is not None and not applies:
            users = "nsga2 or corridor" if proves else "epsilon or weights"
            raise InputError(f"{option} does not apply to --method {method}; use --method {users}")
    front_parameters(method, params or {})
    settings, notes = choose_method("auto", seed, evaluations, threads, None), []

    if proves:
        traced = _by_solves(
            TradeOff(case, gas, settings, progress), case, method, max(count, 2), time_limit, gap
        )
    else:
        traced = _by_population(
            case, gas, method, max(count, 2), time_limit, replace(settings, params=params or {})
        )
        if threads is not None and threads > 1:
            notes.append(f"{method} ran on one thread; only epsilon and weights use more.")
    if traced.interrupted:
        notes.append("Interrupted: these are the points so far.")
    front = Front(
        status=Status.NO_SOLUTION,
        reference_point=(REFERENCE, REFERENCE),
        gap_tolerance=gap_tolerance(case, gap),
        gas=gas,
        units=tuple(unit.name for unit in case.units),
        method=method,
        seed=settings.seed,
        evaluations=traced.evaluations,
        seconds=traced.clock.elapsed,
        versions=versions(),
        notes=tuple(notes),
        case=case,
    )
    if traced.points:
        return _measured(front, traced, count, scale or ends_of(traced.points[0], traced.points[-1]))
    if failure := traced.failure:
        return replace(
            front, status=failure.status, diagnosis=failure.diagnosis, notes=(*notes, *failure.notes)
        )
    return front


def front_parameters(method: str, params: Mapping[str, object]) -> object:
    from dispatchgap.search.parameters import validate

    kind = getattr(import_module(f"dispatchgap.pareto.{method}"), "Parameters", None)
    if kind is None and params:
        raise InputError(f"--param does not apply to --method {method}; use --method nsga2 or corridor")
    return kind and validate(method, (kind,), params)[0]


def _by_solves(
    trade_off: TradeOff, case: Case, method: str, count: int, time_limit: float, gap: float | None
) -> _Traced:
    trade_off.start(time_limit, capped=method == "epsilon")
    extremes = trade_off.find_ends(time_limit * min(0.05 + _ENDS_WORTH / (count + 1), 1))
    if extremes is None:
        return _Traced([], trade_off.clock, trade_off.evaluations, trade_off.interrupted, trade_off.failure)
    (cheap, clean), ends = extremes, ends_of(*extremes)
    found, tolerance = [clean, cheap], gap_tolerance(case, gap)
    if ends.conflict:
        if gap is None:  # A front may be narrower than the usual gap of a commitment.
            tolerance = min(tolerance, max(1e-3 * ends.ranges[0] / (abs(ends.cost_max) or 1.0), 1e-6))
        found = import_module(f"dispatchgap.pareto.{method}").trace(trade_off, cheap, clean, count, tolerance)
    points = front_of(found)
    bounds = [trade_off.lower_bound(point) for point in points]
    with ThreadPoolExecutor(1) as fresh_thread:  # As HiGHS needs.
        slopes = fresh_thread.submit(
            _slopes, trade_off, case, points, Clock(0.5 + 0.05 * time_limit)
        ).result()
    return _Traced(
        points,
        trade_off.clock,
        trade_off.evaluations,
        trade_off.interrupted,
        None,
        bounds,
        slopes,
        trade_off.least_emission,
    )


def _slopes(trade_off: TradeOff, case: Case, points: list[Outcome], clock: Clock) -> list[float | None]:
    """Of every point but the last, from which emission cannot fall."""
    if len(points) == 1 or trade_off.interrupted or not builds_quickly(case, clock.remaining):
        return []
    model = CompiledModel(formulate(trade_off.problem(1, 0, points[0].emission)))
    return [model.abatement_cost(point.schedule, clock) for point in points[:-1] if not clock.expired]


def _by_population(
    case: Case, gas: str | None, method: str, count: int, time_limit: float, settings: Method
) -> _Traced:
    from dispatchgap.pareto.candidates import MISSED, Candidates

    module, problem = import_module(f"dispatchgap.pareto.{method}"), make_problem(case)
    parameters = front_parameters(method, settings.params)
    next(
        module.search(Candidates(problem, gas, 1), module.Parameters(population=4), np.random.default_rng(0))
    )  # Compiles.
    clock, candidates = (
        Clock(time_limit),
        Candidates(problem, gas, settings.evaluations or module.EVALUATIONS),
    )
    X, values, interrupted = np.empty((0, 0)), np.empty((0, 3)), True
    with suppress(KeyboardInterrupt):
        for X, values in module.search(candidates, parameters, np.random.default_rng(settings.seed)):  # noqa: B007
            if clock.remaining < 0.2 * time_limit and values[:, MISSED].min() > 0:
                break  # The exact side gets the rest, to say whether there is any schedule.
            if clock.expired or candidates.exhausted:
                break
        interrupted = False
    X, values = X[values[:, MISSED] == 0], values[values[:, MISSED] == 0, :MISSED]
    best = np.array(nondominated(values), dtype=int)
    outcomes = [outcome for x in X[best[thinned(values[best], count)]] if (outcome := candidates.outcome(x))]
    if outcomes or interrupted:
        return _Traced(front_of(outcomes) if outcomes else [], clock, candidates.evaluations, interrupted)
    verdict = Method("highs").run(problem, max(clock.remaining, 1e-3), 0.5).result(method)
    return _Traced([], clock, candidates.evaluations, False, verdict if verdict.diagnosis else None)


def _measured(front: Front, traced: _Traced, count: int, ends: Ends) -> Front:
    values = np.array([(each.cost, each.emission) for each in traced.points])
    shares, last, points = memberships(values), len(values) - 1, []
    for k, outcome in enumerate(traced.points):
        bound = traced.bounds[k] if traced.bounds else None
        gap = _gap(outcome.cost, bound)
        proved = gap <= front.gap_tolerance
        if k == last:
            bound = bound if proved or k == 0 else None
            proved = _gap(outcome.emission, traced.emission_bound) <= front.gap_tolerance and (
                proved or k > 0
            )
        step = values[min(k + 1, last)] - values[k]
        points.append(
            FrontPoint(
                cost=outcome.cost,
                emission=outcome.emission,
                lower_bound=bound,
                gap=gap if bound is not None and gap < math.inf else None,
                status=Status.OPTIMAL if proved else Status.FEASIBLE,
                marginal_abatement_cost=traced.slopes[k] if k < len(traced.slopes) else None,
                average_abatement_cost=float(-step[0] / step[1]) if k < last else None,
                membership=float(shares[k]),
                output=outcome.schedule.output,
                on=outcome.schedule.on,
            )
        )
    notes, points = list(front.notes), points[:count]
    if count == 1 and last:
        notes.append("One point was asked for, so this is the least-cost end.")
    elif len(points) < count and not traced.interrupted:
        notes.append(f"The front has {len(points)} point(s), not {count}: {_why_fewer(front, traced)}.")
    return replace(
        front,
        status=Status.OPTIMAL if all(point.status is Status.OPTIMAL for point in points) else Status.FEASIBLE,
        points=tuple(points),
        compromise=int(np.argmax(shares[:count])),
        hypervolume=hypervolume(np.array([ends.normalised(*row) for row in values[:count].tolist()])),
        ends=ends._asdict(),
        emission_bound=None
        if traced.emission_bound is None
        else min(traced.emission_bound, traced.points[-1].emission),
        notes=tuple(notes),
    )


def _gap(value: float, bound: float | None) -> float:
    gap = None if bound is None else relative_gap(value, min(bound, value))
    return math.inf if gap is None else gap


def _why_fewer(front: Front, traced: _Traced) -> str:
    if len(traced.points) == 1 and traced.points[0].proved:
        return "cost and emission do not conflict"
    if traced.clock.expired:
        return "the time ran out; raise --time-limit"
    return "several weights give the same point" if front.method == "weights" else "no more were found"
