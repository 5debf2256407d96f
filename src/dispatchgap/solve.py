"""Solve a case: pick the method, find a compromise's ends, run both sides, and cross-validate them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from dispatchgap.case import Case
from dispatchgap.problem import ObjectiveOptions, make_problem
from dispatchgap.problem.caps import Caps
from dispatchgap.problem.ends import GivenEnds
from dispatchgap.result import Progress, Result
from dispatchgap.sides.method import Method, choose_method
from dispatchgap.sides.run import require_limits
from dispatchgap.sides.trade_off import TradeOff, ends_of

_ENDS_SHARE = 0.45


def solve(
    case: Case,
    *,
    method: str = "auto",
    objective: str = "cost",
    emission_price: float | Mapping[str, float] | None = None,
    gas: str | None = None,
    penalty: str | None = None,
    weight: float | None = None,
    ends: GivenEnds | None = None,
    emission_cap: Caps | None = None,
    formulation: str | None = None,
    seed: int | None = None,
    time_limit: float = 60.0,
    gap: float | None = None,
    evaluations: int | None = None,
    threads: int | None = None,
    params: Mapping[str, object] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find a checked schedule, a valid lower bound and the gap.

    Each keyword is the option of `dispatchgap solve` with that name; `params` holds the `--param`
    values. `seed` defaults to 0, `gap` to 1e-6 (1e-4 with commitment), and `threads` to all cores.
    `progress` is called a few times a second. Ctrl-C returns the best so far.
    """
    needs_ends = objective == "compromise" and ends is None
    options = ObjectiveOptions(
        objective=objective,
        emission_price=emission_price,
        gas=gas,
        penalty=penalty,
        weight=weight,
        ends=(0, 1, 0, 1) if needs_ends else ends,  # Any will do to test the other options.
        emission_cap=emission_cap,
    )
    problem = make_problem(case, formulation=formulation, **options)
    chosen = choose_method(method, seed, evaluations, threads, params)
    require_limits(time_limit, gap)
    chosen.prepare(problem)
    if needs_ends:
        result = _compromise(case, options, formulation, chosen, time_limit, gap, progress)
    else:
        result = chosen.run(problem, time_limit, gap, progress).result(method)

    idle = []
    if seed is not None and not chosen.searches:
        idle.append(f"The seed had no effect, since {method} draws no random numbers.")
    if threads is not None and threads > 1 and method not in ("auto", "hybrid"):
        idle.append(f"{method} ran on one thread; only auto and hybrid use more.")
    return replace(result, notes=(*idle, *result.notes))


def _compromise(
    case: Case,
    options: ObjectiveOptions,
    formulation: str | None,
    method: Method,
    time_limit: float,
    gap: float | None,
    progress: Callable[[Progress], None] | None,
) -> Result:
    """Find the ends without the caps, so that caps limit the answer and leave the objective as it is."""
    trade_off = TradeOff(case, options["gas"], method, progress)
    trade_off.start(time_limit)
    extremes = trade_off.find_ends(_ENDS_SHARE * time_limit)
    if extremes is None:
        assert trade_off.failure is not None
        return replace(
            trade_off.failure, minimised="the compromise", lower_bound=None, seconds=trade_off.clock.elapsed
        )
    ends, notes = ends_of(*extremes), []
    options["ends"] = ends
    problem = make_problem(case, formulation=formulation, **options)
    if not ends.conflict:
        notes.append(
            "Cost and emission do not conflict, so each is normalised by its least value, not its range."
        )
    if not all(end.proved for end in extremes):
        notes.append(
            "The ends are the best found, not proved; give them with --ends to repeat this objective."
        )
    starts = [end.schedule for end in extremes]
    if trade_off.interrupted:
        notes.append("Interrupted while finding the ends: this is the better of those two schedules.")
        method, seconds = Method("exact"), 1e-3
    else:
        starts, seconds = [], max(trade_off.clock.remaining, 1e-3)
        method.prepare(problem)
    result = method.run(problem, seconds, gap, trade_off.watcher(), starts).result(method.name)
    return replace(result, notes=(*notes, *result.notes), seconds=trade_off.clock.elapsed)
