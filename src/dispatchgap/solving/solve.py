"""Solve a case: pick the method, find a compromise's ends, run both sides, and cross-validate them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike

from dispatchgap.case import Case
from dispatchgap.engine.methods import run_job
from dispatchgap.engine.options import Options, make_options, with_proof
from dispatchgap.engine.preparation import prepare, prepare_and_run
from dispatchgap.engine.routing import make_job
from dispatchgap.problem import ObjectiveOptions, make_problem
from dispatchgap.problem.caps import Caps
from dispatchgap.problem.ends import GivenEnds
from dispatchgap.problem.objective import lacks_ends, provisional_problem
from dispatchgap.result import Progress, Result
from dispatchgap.solving.conclusion import conclude
from dispatchgap.solving.trade_off import TradeOff, ends_of

_ENDS_SHARE = 0.45


def solve(
    case: Case,
    *,
    method: str | Callable[..., object] = "auto",
    label: str | None = None,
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
    split_hours: bool = True,
    progress: Callable[[Progress], None] | None = None,
    proof: str | PathLike[str] | None = None,
    proof_time: float | None = None,
) -> Result:
    """Find a checked schedule, a valid lower bound and the gap.

    Each keyword is the option of `dispatchgap solve` with that name; `params` holds the `--param`
    values. `seed` defaults to 0, `gap` to 1e-6 (1e-4 with commitment), and `threads` to all cores.
    `method` may also be a function of a SearchProblem and a seed.
    `progress` is called a few times a second. Ctrl-C returns the best so far.
    `proof` names a file for the schedule and the bound's evidence, which `verify` checks.
    """
    aim = ObjectiveOptions(
        objective=objective,
        emission_price=emission_price,
        gas=gas,
        penalty=penalty,
        weight=weight,
        ends=ends,
        emission_cap=emission_cap,
    )
    problem = provisional_problem(case, aim, formulation)
    options = make_options(
        method,
        label=label,
        split_hours=split_hours,
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        evaluations=evaluations,
        threads=threads,
        params=params,
        progress=progress,
    )
    options = with_proof(options, proof, proof_time)
    job = make_job(problem, options)
    if lacks_ends(aim):
        prepare(job)
        result = _compromise(case, aim, formulation, options)
    else:
        result = conclude(prepare_and_run(job), options.name)
    idle = []
    if seed is not None and not options.searches:
        idle.append(f"The seed had no effect, since {options.name} draws no random numbers.")
    if threads is not None and threads > 1 and options.method not in ("auto", "hybrid"):
        idle.append(f"{options.name} ran on one thread; only auto and hybrid use more.")
    return replace(result, notes=(*idle, *result.notes))


def _compromise(case: Case, aim: ObjectiveOptions, formulation: str | None, options: Options) -> Result:
    """Find the ends without the caps, so that caps limit the answer and leave the objective as it is."""
    trade_off = TradeOff(case, aim["gas"], options)
    extremes = trade_off.find_ends(_ENDS_SHARE * options.time_limit)
    if extremes is None:
        assert trade_off.failure is not None
        return replace(
            trade_off.failure, minimised="the compromise", lower_bound=None, seconds=trade_off.clock.elapsed
        )
    aim["ends"] = ends = ends_of(*extremes)
    problem = make_problem(case, formulation=formulation, **aim)
    notes = []
    if not ends.conflict:
        notes.append(
            "Cost and emission do not conflict, so each is normalised by its least value, not its range."
        )
    if not all(end.proved for end in extremes):
        notes.append(
            "The ends are the best found, not proved; give them with --ends to repeat this objective."
        )
    if trade_off.interrupted:
        notes.append("Interrupted while finding the ends: this is the better of those two schedules.")
        job = trade_off.job(problem, Options("exact"), 0.0, options.gap)
        run = run_job(job, [end.schedule for end in extremes])
    else:
        job = trade_off.job(problem, options, trade_off.clock.remaining, options.gap)
        prepare(job)
        run = run_job(job)
    result = conclude(run, job.options.name)
    return replace(
        result,
        notes=(*notes, *result.notes),
        seconds=trade_off.clock.elapsed,
        interrupted=trade_off.interrupted or result.interrupted,
    )
