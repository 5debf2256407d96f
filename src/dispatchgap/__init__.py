"""Economic and emission dispatch with a checked schedule, a valid lower bound and the gap."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dispatchgap.case import Case, Unit
    from dispatchgap.check import CheckResult, Violation, check
    from dispatchgap.errors import CrossValidationError, InputError
    from dispatchgap.formats.cases import case_names, load_case
    from dispatchgap.formats.export import save_case
    from dispatchgap.formats.schedules import load_schedule
    from dispatchgap.formulation import build_model
    from dispatchgap.pareto.front import Front, FrontPoint
    from dispatchgap.pareto.trace import pareto
    from dispatchgap.report.html import save_report
    from dispatchgap.report.views import save_plot
    from dispatchgap.result import Result, Status
    from dispatchgap.search.search_problem import BudgetExhausted, SearchProblem
    from dispatchgap.solve import solve
    from dispatchgap.solve_model import solve_model
    from dispatchgap.study.audit import Audit, Finding, audit
    from dispatchgap.study.compare import compare
    from dispatchgap.study.comparison import Comparison

__version__: str

__all__ = [
    "Audit",
    "BudgetExhausted",
    "Case",
    "CheckResult",
    "Comparison",
    "CrossValidationError",
    "Finding",
    "Front",
    "FrontPoint",
    "InputError",
    "Result",
    "SearchProblem",
    "Status",
    "Unit",
    "Violation",
    "audit",
    "build_model",
    "case_names",
    "check",
    "compare",
    "load_case",
    "load_schedule",
    "pareto",
    "save_case",
    "save_plot",
    "save_report",
    "solve",
    "solve_model",
]

# Lightest first: a name is looked up in these modules in turn, so `--help` waits for no solver.
_HOMES = (
    "errors",
    "case",
    "formats.cases",
    "formats.export",
    "check",
    "formats.schedules",
    "result",
    "formulation",
    "solve",
    "solve_model",
    "pareto.trace",
    "search.search_problem",
    "study.audit",
    "study.compare",
    "report.views",
    "report.html",
)


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        for home in _HOMES if name in __all__ else ():
            if value := getattr(import_module(f"{__name__}.{home}"), name, None):
                setattr(self, name, value)
                return value
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")

    def __setattr__(self, name: str, value: object) -> None:
        # Importing the module `solve` must not hide the function `solve`; likewise `check`.
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


sys.modules[__name__].__class__ = _Package
