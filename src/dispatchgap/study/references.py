"""A case's reference is its lower bound and its best known value. Every run is measured against it."""

from collections.abc import Sequence
from typing import NamedTuple

from dispatchgap.engine.gaps import SOLVER_TOLERANCE, relative_gap
from dispatchgap.errors import CrossValidationError, InputError
from dispatchgap.pareto.measures import best_known_front, front_hypervolume, igd_plus
from dispatchgap.pareto.trace import pareto
from dispatchgap.problem import ObjectiveOptions, make_problem
from dispatchgap.problem.ends import GivenEnds, read_ends
from dispatchgap.solving.reference import reference
from dispatchgap.study.plan import Instance, Plan
from dispatchgap.study.runs import Record


class Reference(NamedTuple):
    """The fields are the keys of its stored file."""

    best_known: float | None
    """An objective value, or the hypervolume of a front."""
    lower_bound: float | None
    status: str
    ends: dict[str, float] | None
    """The ends of the trade-off, which all runs of a compromise or a front share."""
    offset: float
    """The constant term of the objective."""
    front: list[list[float]] | None = None
    """Its cost and emission, by point."""
    bound_time: float | None = None


def find_reference(plan: Plan, instance: Instance) -> Reference:
    case = instance.case
    options = instance.options
    if plan.of_fronts:
        front = pareto(
            case,
            points=plan.points,
            gas=options.get("gas"),
            ends=options.get("ends"),
            time_limit=plan.bound_time,
        )
        if front.interrupted:
            raise KeyboardInterrupt
        if front.diagnosis or not front.ends:
            raise _nothing_to_compare(instance, front.diagnosis)
        points = [[point.cost, point.emission] for point in front.points]
        return Reference(front.hypervolume, None, str(front.status), front.ends, 0.0, points, plan.bound_time)
    result = reference(case, options, plan.bound_time)
    if result.diagnosis or (options.get("objective") == "compromise" and not result.ends):
        raise _nothing_to_compare(instance, result.diagnosis)
    with_ends: ObjectiveOptions = {**options, "ends": result.ends}
    offset = make_problem(case, **with_ends).offset
    return Reference(
        result.objective, result.lower_bound, str(result.status), result.ends, offset, None, plan.bound_time
    )


def could_improve(old: Reference, plan: Plan) -> bool:
    """Whether to find it again with more time. The runs of a compromise depend on its ends, so those stay."""
    has_more_time = old.bound_time is not None and plan.bound_time > old.bound_time
    return has_more_time and old.status != "optimal" and (plan.of_fronts or old.ends is None)


def _nothing_to_compare(instance: Instance, diagnosis: str | None) -> InputError:
    reason = diagnosis or "no schedule was found in --bound-time"
    return InputError(f"{instance.label}: {reason}; there is nothing to compare on")


def measure_runs(
    records: Sequence[Record], known: Reference, plan: Plan, instance: Instance
) -> tuple[Record, list[Record]]:
    """What is best known of a case, with its runs included, and each run measured against that."""
    runs = [_as_row(record, plan.of_fronts) for record in records]
    done = [run for run in runs if run["status"] == "done"]
    case = {"lower_bound": known.lower_bound, "ends": known.ends}
    if plan.of_fronts:
        return case | _measure_fronts(done, known, plan.target, instance.options.get("ends")), runs
    values = [value for value in (known.best_known, *(run["objective"] for run in done)) if value is not None]
    known = known._replace(best_known=min(values, default=None))
    for run in done:
        run["gap"] = _gap(run, known)
        run["seconds_to_target"] = _seconds_to_target(run, known, plan.target)
        run["success"] = run["seconds_to_target"] is not None
    return {"best_known": known.best_known} | case, runs


def _as_row(record: Record, of_fronts: bool) -> Record:
    keys = ["case", "method", "seed", "status", "objective"]
    if of_fronts:
        keys += ["hypervolume", "igd_plus"]
    keys += ["evaluations", "seconds", "error"]
    return {key: record.get(key) for key in keys} | {
        "gap": None,
        "success": False,
        "seconds_to_target": None,
        "history": record.get("history", []),
        "front": record.get("front"),
        "versions": record.get("versions", {}),
        "traceback": record.get("traceback"),
    }


def _measure_fronts(
    runs: Sequence[Record], known: Reference, target: float, given: GivenEnds | None
) -> Record:
    """The best known front holds every point of the reference and of the runs that no other dominates.

    Its own ends scale the measures, unless the user has given ends.
    """
    assert known.ends is not None
    reference_fronts = [known.front] if known.front else []
    if known.front is None and given is None:  # A folder of format 1 has only the reference's two ends.
        old = read_ends(known.ends)
        reference_fronts.append([[old.cost_min, old.emission_max], [old.cost_max, old.emission_min]])
    fronts = [*reference_fronts, *(run["front"] for run in runs if run["front"])]
    if not fronts:
        return {"best_known": known.best_known}
    best_front = best_known_front(fronts)
    (cost_min, emission_max), (cost_max, emission_min) = best_front[[0, -1]].tolist()
    ends = read_ends(given or (cost_min, cost_max, emission_min, emission_max))
    for run in runs:
        run["hypervolume"] = front_hypervolume(run["front"], ends)
        run["igd_plus"] = igd_plus(run["front"], best_front, ends)
    # That front has more points than a run may give. So success is measured by the best single front.
    volumes = [front_hypervolume(front, ends) for front in reference_fronts]
    best_single = max(volumes + [run["hypervolume"] for run in runs])
    for run in runs:
        run["success"] = run["hypervolume"] >= (1 - target) * best_single
    best = max(front_hypervolume(best_front, ends), best_single)  # These two may differ by round-off.
    return {"best_known": best, "ends": ends._asdict(), "best_front": best_front.tolist()}


def _gap(run: Record, known: Reference) -> float | None:
    """Relative, except for a compromise, whose objective is already scaled by its ends."""
    value: float | None = run["objective"]
    bound = known.lower_bound
    if value is None or bound is None:
        return None
    if bound - value > SOLVER_TOLERANCE * abs(value - known.offset) + 1e-10:
        raise CrossValidationError(
            f"{run['method']} has a checked schedule of {value!r} on {run['case']}, below the bound {bound!r}"
        )
    return max(value - bound, 0.0) if known.ends else relative_gap(value, min(bound, value))


def _seconds_to_target(run: Record, known: Reference, target: float) -> float | None:
    """None if the run did not reach the target."""
    if run["objective"] is None or known.best_known is None:
        return None
    scale = 1 if known.ends else abs(known.best_known)
    goal = known.best_known + target * scale
    if run["objective"] > goal:
        return None
    # A search's evaluations are taken as evenly spread over its time.
    share = next((count / run["evaluations"] for count, value in run["history"] if value <= goal), 1.0)
    return float(share * run["seconds"])
