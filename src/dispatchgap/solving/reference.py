"""The solve that claims and runs are measured against."""

from dispatchgap.case import Case
from dispatchgap.problem import ObjectiveOptions, make_problem
from dispatchgap.problem.structure import structure_of
from dispatchgap.result import Result
from dispatchgap.solving.solve import solve

GAP = 1e-6


def reference(case: Case, options: ObjectiveOptions, time_limit: float) -> Result:
    """The search joins in only where the exact side's own schedules are poor, which saves compiling it."""
    structure = structure_of(make_problem(case))
    is_hard = case.hours > 1 and structure.coupled and structure.nonconvex_curves
    method = "auto" if is_hard else "exact"
    result = solve(case, method=method, gap=GAP, time_limit=time_limit, **options)
    if result.interrupted:
        raise KeyboardInterrupt  # Nothing should be measured against a solve that was cut short.
    return result
