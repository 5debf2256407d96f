"""Run a study: cases by methods by seeds, at one budget, each run checked and measured against the bound."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from dispatchgap.case import Case
from dispatchgap.engine.gaps import SOLVER_TOLERANCE, relative_gap
from dispatchgap.engine.options import cores
from dispatchgap.errors import CrossValidationError, InputError, require_count, unknown
from dispatchgap.formats.cases import load_case
from dispatchgap.formats.files import write_atomically, write_json
from dispatchgap.formats.tables.markup import latex_table, markdown_table
from dispatchgap.formats.tables.text import encode_csv
from dispatchgap.pareto.trace import pareto
from dispatchgap.problem import ObjectiveOptions, make_problem
from dispatchgap.solving.reference import reference
from dispatchgap.study.comparison import Comparison
from dispatchgap.study.executors import Key, connect, on_cluster, on_cores
from dispatchgap.study.plan import Contender, Instance, Plan
from dispatchgap.study.runs import Record, Task
from dispatchgap.study.store import Store
from dispatchgap.study.study_file import read_study

File = str | PathLike[str]


def compare(
    cases: Case | File | Sequence[Case | File] = (),
    methods: str | Sequence[str | Callable[..., object]] = (),
    *,
    study: File | None = None,
    out: File | None = None,
    runs: int | None = None,
    seed: int | None = None,
    evaluations: int | None = None,
    time_limit: float | None = None,
    params: Mapping[str, Mapping[str, object]] | None = None,
    target: float | None = None,
    bound_time: float | None = None,
    points: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **objective: Unpack[ObjectiveOptions],
) -> Comparison:
    """Compare methods on cases, or as a `study` file says. The keywords are the options of the command.

    A method may also be a function of a SearchProblem and a seed. `params` holds parameters by method. With
    `out`, each finished run is stored there at once, and a repeated call resumes. `progress` is told how many
    runs of how many are done. Ctrl-C returns those.
    """
    given = {"runs": runs, "seed": seed, "evaluations": evaluations, "time_limit": time_limit}
    given |= {"target": target, "bound_time": bound_time, "points": points}
    settings: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if study is None:
        plan = Plan(
            instances=_instances(cases, objective), contenders=_contenders(methods, params or {}), **settings
        )
    elif cases or methods or params or any(value not in (None, "cost") for value in objective.values()):
        raise InputError("--study names the cases, methods and objective itself; leave those options out")
    else:
        plan = replace(read_study(Path(study)), **settings)
    plan.validate()
    if points is not None and not plan.of_fronts:
        raise InputError("--points applies only to front methods; leave it out")
    if workers is not None and scheduler is not None:
        raise InputError("--workers and --scheduler contradict each other; keep one")
    count = cores() if workers is None else require_count("--workers", workers, 1)
    description = plan.describe()
    references: list[Record] = []
    records: dict[Key, Record] = {}
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        store = None if out is None else Store(Path(out), description)
        for k, instance in enumerate(plan.instances):
            references.append(
                _stored(store, f"reference-{k}") or _reference(plan, instance, store, f"reference-{k}")
            )
        tasks = _tasks(plan, references)
        records = {key: record for key in tasks if (record := _stored(store, _name(key)))}
        if left := {key: task for key, task in tasks.items() if key not in records}:
            for key, record in stack.enter_context(
                closing(on_cluster(left, client) if client else on_cores(left, count))
            ):
                labels = {
                    "case": left[key].instance.label,
                    "method": left[key].contender.label,
                    "seed": key[2],
                }
                if store:
                    store.write(_name(key), labels | record)
                records[key] = labels | record
                if progress:
                    progress(len(records), len(tasks))
    comparison = Comparison(
        title=plan.title,
        measure="hypervolume" if plan.of_fronts else "objective",
        cases=[
            case | {k: found[k] for k in ("best_known", "lower_bound", "ends")}
            for case, found in zip(description["cases"], references, strict=False)
        ],
        methods=[contender.label for contender in plan.contenders],
        seeds=list(plan.seeds),
        evaluations=plan.budget,
        time_limit=plan.seconds,
        target=plan.target,
        runs=[_measured(records[key], references[key[0]], plan) for key in sorted(records)],
        missing=len(plan.instances) * len(plan.contenders) * plan.runs - len(records),
    )
    if out is not None and comparison.runs:
        _write_tables(comparison, Path(out))
    return comparison


def _instances(cases: Case | File | Sequence[Case | File], options: ObjectiveOptions) -> tuple[Instance, ...]:
    loaded = map(load_case, [cases] if isinstance(cases, Case | str | PathLike) else cases)
    return tuple(Instance(case.name or f"case {k}", case, options) for k, case in enumerate(loaded, 1))


def _contenders(
    methods: str | Sequence[str | Callable[..., object]], params: Mapping[str, Mapping[str, object]]
) -> tuple[Contender, ...]:
    listed = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else methods
    labels = [m if isinstance(m, str) else getattr(m, "__name__", type(m).__name__) for m in listed]
    for label in params:
        if label not in labels:
            raise InputError(f"--param: {unknown('method', label, labels)}")
    folder = str(Path.cwd())
    return tuple(
        Contender(label, m, params.get(label, {}), folder) for label, m in zip(labels, listed, strict=True)
    )


def _name(key: Key) -> str:
    return "run-{}-{}-{}".format(*key)


def _stored(store: Store | None, name: str) -> Record | None:
    return store.read(name) if store else None


def _reference(plan: Plan, instance: Instance, store: Store | None, name: str) -> Record:
    """The bound, the best known value and the ends, found once for all runs on a case."""
    case, options = instance.case, instance.options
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
        found: Any = front
        record: Record = {"best_known": front.hypervolume, "lower_bound": None}
    else:
        found = reference(case, options, plan.bound_time)
        record = {"best_known": found.objective, "lower_bound": found.lower_bound}
    needs_ends = plan.of_fronts or options.get("objective") == "compromise"
    if found.diagnosis or (needs_ends and not found.ends):
        raise InputError(
            f"{instance.label}: {found.diagnosis or 'no schedule was found in --bound-time'}; there is "
            "nothing to compare on"
        )
    offset = 0.0 if plan.of_fronts else make_problem(case, **_with_ends(options, found.ends)).offset
    record |= {"status": str(found.status), "ends": found.ends, "offset": offset}
    if store:
        store.write(name, record)
    return record


def _with_ends(options: ObjectiveOptions, ends: Mapping[str, float] | None) -> ObjectiveOptions:
    return {**options, "ends": ends}


def _tasks(plan: Plan, references: Sequence[Record]) -> dict[Key, Task]:
    """Seed by seed, so that a study cut short has about as many runs of each method."""
    instances = [
        replace(i, options=_with_ends(i.options, r["ends"]))
        for i, r in zip(plan.instances, references, strict=True)
    ]
    return {
        (i, m, seed): Task(instance, contender, seed, plan.budget, plan.seconds, plan.points)
        for seed in plan.seeds
        for i, instance in enumerate(instances)
        for m, contender in enumerate(plan.contenders)
    }


def _measured(record: Record, known: Record, plan: Plan) -> Record:
    """A run with its gap, and whether and when it came within the target of the best known value."""
    keys = (
        "case",
        "method",
        "seed",
        "status",
        "objective",
        *["hypervolume"] * plan.of_fronts,
        "evaluations",
        "seconds",
        "error",
    )
    run: Record = {key: record.get(key) for key in keys} | {
        "gap": None,
        "success": False,
        "seconds_to_target": None,
    }
    run |= {
        "history": record.get("history", []),
        "front": record.get("front"),
        "versions": record.get("versions", {}),
    }
    value, bound, best = record.get("objective"), known["lower_bound"], known["best_known"]
    if plan.of_fronts:
        return run | {"success": run["status"] == "done" and run["hypervolume"] >= (1 - plan.target) * best}
    if value is not None and bound is not None:
        if bound - value > SOLVER_TOLERANCE * abs(value - known["offset"]) + 1e-10:
            raise CrossValidationError(
                f"{run['method']} has a checked schedule of {value!r} on {run['case']}, below the bound "
                f"{bound!r}"
            )
        run["gap"] = max(value - bound, 0.0) if known["ends"] else relative_gap(value, min(bound, value))
    if (
        value is not None
        and best is not None
        and value <= (goal := best + plan.target * (1 if known["ends"] else abs(best)))
    ):
        # A search's evaluations are taken as evenly spread over its time.
        share = next((count / run["evaluations"] for count, each in run["history"] if each <= goal), 1.0)
        run |= {"success": True, "seconds_to_target": share * run["seconds"]}
    return run


def _write_tables(comparison: Comparison, folder: Path) -> None:
    data = comparison.to_dict()
    write_json(folder / "results.json", data, indent=1)
    ranks = [{"method": method, "mean_rank": rank} for method, rank in data["ranks"]["mean_ranks"].items()]
    for name, rows in {
        "runs": data["runs"],
        "summary": data["summary"],
        "tests": data["tests"],
        "ranks": ranks,
    }.items():
        if rows:
            write_atomically(
                folder / f"{name}.csv", encode_csv([list(rows[0]), *(list(row.values()) for row in rows)])
            )
        if rows and (table := comparison.tables().get(name)):
            write_atomically(folder / f"{name}.md", markdown_table(table).encode())
            write_atomically(folder / f"{name}.tex", latex_table(table).encode())
