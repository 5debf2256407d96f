"""A case's reference is its lower bound and its best known value. Every run is measured against it."""

from typing import NamedTuple

from dispatchgap.engine.gaps import SOLVER_TOLERANCE, relative_gap
from dispatchgap.errors import CrossValidationError, InputError
from dispatchgap.pareto.trace import pareto
from dispatchgap.problem import ObjectiveOptions, make_problem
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
        return Reference(front.hypervolume, None, str(front.status), front.ends, offset=0.0)
    result = reference(case, options, plan.bound_time)
    if result.diagnosis or (options.get("objective") == "compromise" and not result.ends):
        raise _nothing_to_compare(instance, result.diagnosis)
    with_ends: ObjectiveOptions = {**options, "ends": result.ends}
    offset = make_problem(case, **with_ends).offset
    return Reference(result.objective, result.lower_bound, str(result.status), result.ends, offset)


def _nothing_to_compare(instance: Instance, diagnosis: str | None) -> InputError:
    reason = diagnosis or "no schedule was found in --bound-time"
    return InputError(f"{instance.label}: {reason}; there is nothing to compare on")


def measure_run(record: Record, known: Reference, plan: Plan) -> Record:
    """A run with its gap, and whether and when it came within the target of the best known value."""
    keys = ["case", "method", "seed", "status", "objective"]
    if plan.of_fronts:
        keys += ["hypervolume", "igd_plus"]
    keys += ["evaluations", "seconds", "error"]
    run: Record = {key: record.get(key) for key in keys}
    run |= {
        "gap": None,
        "success": False,
        "seconds_to_target": None,
        "history": record.get("history", []),
        "front": record.get("front"),
        "versions": record.get("versions", {}),
    }
    if not plan.of_fronts:
        run["gap"] = _gap(run, known)
        run["seconds_to_target"] = _seconds_to_target(run, known, plan.target)
        run["success"] = run["seconds_to_target"] is not None
    elif run["status"] == "done":
        assert known.best_known is not None
        run["success"] = run["hypervolume"] >= (1 - plan.target) * known.best_known
    return run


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
