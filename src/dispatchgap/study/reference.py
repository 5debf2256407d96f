"""The solve that claims and runs are measured against."""

from dispatchgap.case import Case
from dispatchgap.problem import ObjectiveOptions, make_problem
from dispatchgap.result import Result
from dispatchgap.sides.exact import Route, choose_route
from dispatchgap.solve import solve

GAP = 1e-6


def reference(case: Case, options: ObjectiveOptions, time_limit: float) -> Result:
    """The search joins in only where the exact side's own schedules are poor, which saves compiling it."""
    rugged = case.hours > 1 and (case.commitment or choose_route(make_problem(case)) is Route.DECOMPOSITION)
    method = "auto" if rugged and {"valve points", "fuels"} & set(case.features) else "exact"
    result = solve(case, method=method, gap=GAP, time_limit=time_limit, **options)
    if any(note.startswith("Interrupted") for note in result.notes):
        raise KeyboardInterrupt  # Nothing should be measured against a solve that was cut short.
    return result
