"""The terms of a study in words, and the methods that do not keep to them."""

import statistics
from collections.abc import Iterator, Sequence

from dispatchgap.search import POPULATION_METHODS
from dispatchgap.study.plan import Contender, Plan
from dispatchgap.study.runs import Record

_SOLVES = "solves the exact model for each point"
_NO_BLACK_BOX = {
    "auto": "runs the exact solvers beside the hybrid search",
    "hybrid": "uses valve points, slopes and Ipopt, and prices single units in place of whole schedules",
    "lambda": "solves the coordination equations, with the curves' slopes",
    "epsilon": _SOLVES,
    "weights": _SOLVES,
}


def terms_of(plan: Plan, runs: Sequence[Record]) -> list[str]:
    aim = "two objectives" if plan.of_fronts else "objective"
    apart = [instance.label for instance in plan.instances if plan.splits(instance)]
    horizon = "Each searches the whole horizon at once."
    if apart:
        horizon = f"Each searches the independent hours of {', '.join(apart)} apart, with one candidate for "
        horizon += "every hour as one evaluation."
    budget = f"{plan.seconds:g} s"
    if plan.budget:
        budget = f"{plan.budget} evaluations within {budget}"
    return [
        f"Every unmarked method gets the same case and {aim}, as a vector of outputs scaled to [0, 1].",
        horizon,
        "Each candidate passes through the same repair before it is evaluated.",
        f"Each run has {budget}, on one core.",
        *_short_runs(plan, runs),
    ]


def _short_runs(plan: Plan, runs: Sequence[Record]) -> Iterator[str]:
    """A slow method may reach the time limit before it has spent its evaluations."""
    for contender in plan.contenders:
        counts = [
            run["evaluations"]
            for run in runs
            if run["method"] == contender.label and (run["seconds"] or 0) >= plan.seconds
        ]
        short = [count for count in counts if count < (plan.budget or 0)]
        if short and not _difference(contender):
            yield (
                f"The time limit ended {len(short)} run(s) of {contender.label} early, "
                f"one after {min(short)} evaluations."
            )


def marks_of(plan: Plan, runs: Sequence[Record]) -> dict[str, str]:
    marks = {}
    for contender in plan.contenders:
        if text := _difference(contender):
            done = [run for run in runs if run["method"] == contender.label and run["status"] == "done"]
            if done:
                evaluations, seconds = (
                    statistics.median(run[key] for run in done) for key in ("evaluations", "seconds")
                )
                counted = f"{evaluations:.0f} evaluations and " if evaluations else ""
                text += f"; its median run took {counted}{seconds:.3g} s"
            marks[contender.label] = text
    return marks


def _difference(contender: Contender) -> str | None:
    if contender.is_own or contender.method in ("nsga2", "corridor"):
        return None
    if contender.method in POPULATION_METHODS:
        penalised = contender.params.get("constraints") == "penalty"
        return "uses a penalty function in place of the repair" if penalised else None
    return _NO_BLACK_BOX.get(str(contender.method), "solves the exact model, with no budget of evaluations")
