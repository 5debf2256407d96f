"""Solve a Pyomo model of a case, with whatever a user has added to it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import pyomo.core as pyo

from dispatchgap.analysis.additions import model_duals, with_additions
from dispatchgap.arguments import checks_arguments
from dispatchgap.backends import ipopt
from dispatchgap.backends.edited import Edited, EditedModel
from dispatchgap.backends.highs import HighsError
from dispatchgap.backends.models import Models
from dispatchgap.backends.program import Program
from dispatchgap.engine.options import make_options
from dispatchgap.engine.preparation import prepare_and_run
from dispatchgap.engine.routing import make_job
from dispatchgap.engine.run import LAST_STEP, Run
from dispatchgap.formulation.core import problem_of
from dispatchgap.formulation.values import set_schedule
from dispatchgap.problem import Floats
from dispatchgap.problem.structure import structure_of
from dispatchgap.result import Progress, Result
from dispatchgap.solving.conclusion import conclude
from dispatchgap.solving.edits import edits_of
from dispatchgap.solving.mistakes import notes_on_periods


@checks_arguments
def solve_model(
    model: pyo.ConcreteModel,
    *,
    time_limit: float = 60.0,
    gap: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve a model from `build_model` or `new_model`, and leave the schedule in its variables.

    You may add variables and smooth constraints, fix variables and tighten bounds. `add_injection` adds
    power to a balance, and `add_objective_term` adds to the objective. Any other edit is refused by name.

    A Suffix named `dual` gets, for each constraint, the rise in the objective per unit rise of its bound,
    with all integer variables fixed.
    """
    problem = problem_of(model)
    ipopt.available()
    edited = edits_of(model, problem)
    compiled = EditedModel(edited)
    program = compiled.program
    options = make_options("exact", time_limit=time_limit, gap=gap, progress=progress)
    if structure_of(problem).nonconvex_curves and not edited.problem.added:
        # The search and the special bounds see only the case, so they serve only if nothing was added.
        run = prepare_and_run(make_job(problem, replace(options, method="auto")))
        result = conclude(run, "auto")
    else:
        run = Run(make_job(edited.problem, options, compiled))
        result = _solve_edited(run, edited, compiled)

    result = replace(result, notes=(*result.notes, *notes_on_periods(edited)))
    suffix = model.component("dual")
    has_suffix = isinstance(suffix, pyo.Suffix)
    if has_suffix:
        suffix.clear()
    if (x := _write_solution(run, model, program)) is None:
        return result
    duals = None
    if has_suffix or edited.constraints:
        duals = _duals(run, result, model, program, x)
        if duals is None:
            note = "There are no duals, since the time ran out or the schedule is not a local optimum."
            result = replace(result, notes=(*result.notes, note))
        elif has_suffix:
            suffix.update(zip(program.constraints, duals.tolist(), strict=True))
    return with_additions(result, edited, program, x, duals)


def _solve_edited(run: Run, edited: Edited, compiled: EditedModel) -> Result:
    entry = run.enter_exact("exact")
    if compiled.needs_cutoff:
        with _values_kept(compiled.program):
            run.together(lambda: run.exact(entry, run.clock.until(lambda: entry.best is not None)))
        if entry.best:
            # No better schedule has a higher objective. That limits each variable with a cost.
            entry.withdraw_bound()
            cutoff = entry.best.value + entry.best.additions.size
            run.models = Models(run.problem, EditedModel(edited, cutoff))
    with _values_kept(compiled.program):
        if entry.best or not compiled.needs_cutoff:
            run.together(lambda: run.exact(entry, run.clock))
        return conclude(run, entry.method)


@contextmanager
def _values_kept(program: Program) -> Iterator[None]:
    """The solvers write to the variables as they work."""
    given = [variable.value for variable in program.variables]
    try:
        yield
    finally:
        for variable, value in zip(program.variables, given, strict=True):
            variable.set_value(value, skip_validation=True)


def _write_solution(run: Run, model: pyo.ConcreteModel, program: Program) -> Floats | None:
    best, schedule = run.referee.best, run.schedule
    if best is None or schedule is None:
        return None
    if run.job.edited:
        x = run.job.edited.point(schedule, best.x)
    else:
        set_schedule(model, schedule)
        x = program.read()
    x = x.clip(program.lower, program.upper)
    program.write(x)
    return x


def _duals(run: Run, result: Result, model: pyo.ConcreteModel, program: Program, x: Floats) -> Floats | None:
    with suppress(HighsError):
        return run.compute(lambda: model_duals(result, model, program, x, run.clock.at_least(LAST_STEP)))
    return None
