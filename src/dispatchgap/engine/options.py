"""How a problem is to be solved: one object behind the keywords of `solve`."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

from dispatchgap.backends.pyomo_solvers.external import PREFIX
from dispatchgap.case import Case
from dispatchgap.errors import InputError, require_count, unknown
from dispatchgap.formats.files import require_writable
from dispatchgap.result import Progress
from dispatchgap.search import POPULATION_METHODS
from dispatchgap.search.own_methods import Function, load_function, name_of, require_parameters

METHODS = ("auto", "exact", "ipopt", "highs", "lambda", "hybrid", *POPULATION_METHODS)
OWN = "function"
"""The method of options that hold a user's function."""
_MOST_THREADS = 1024


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    time_limit: float = 60.0
    gap: float | None = None
    seed: int = 0
    evaluations: int | None = None
    threads: int = 1
    params: Mapping[str, object] = field(default_factory=dict)
    progress: Callable[[Progress], None] | None = None
    in_study: bool = False
    """A run in a study needs no bound of its own. Without `evaluations`, its budget is the time."""
    function: Function | None = None
    label: str | None = None
    split_hours: bool = True
    """Whether a black-box search takes independent hours one by one."""
    proof: Path | None = None
    """The file for a proof."""
    proof_time: float | None = None
    """Seconds to find evidence, if the run's own bound has none."""

    @property
    def name(self) -> str:
        """Of the method, for the user."""
        return self.label or (name_of(self.function) if self.function else self.method)

    @property
    def is_black_box(self) -> bool:
        """Whether the method sees the problem only through the shared repair and its evaluations."""
        return self.method in (OWN, *POPULATION_METHODS)

    @property
    def searches(self) -> bool:
        return self.method in ("auto", "hybrid") or self.is_black_box

    @property
    def gives_own_schedule(self) -> bool:
        """Whether the answer is this method's own schedule, beside a quick bound from the exact side."""
        return self.method not in ("auto", "exact", "ipopt", "highs")

    @property
    def is_external(self) -> bool:
        return self.method.startswith(PREFIX)


def make_options(
    method: str | Function,
    *,
    label: str | None = None,
    split_hours: bool = True,
    time_limit: float = 60.0,
    gap: float | None = None,
    seed: int | None = None,
    evaluations: int | None = None,
    threads: int | None = None,
    params: Mapping[str, object] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Options:
    """Fill in the defaults, and refuse options that cannot apply."""
    require_method(method)
    function = None
    if callable(method) or is_function_name(method):
        function = own_function(method)
        label = label or (None if callable(method) else method)
        require_parameters(function, params or {})
        method = OWN
    elif method not in METHODS and not method.startswith(PREFIX):
        raise InputError(
            f"--method: {unknown('method', method, [*METHODS, 'pyomo:NAME', 'module:function'])}"
        )
    if not split_hours and not Options(method).is_black_box:
        raise InputError(f"--no-split-hours does not apply to --method {method}; leave it out")
    if evaluations is not None and not Options(method).searches:
        raise InputError(f"--evaluations does not apply to --method {method}; use --time-limit")
    if params and not Options(method).is_black_box:
        raise InputError(
            f"--param {next(iter(params))}: --method {method} has no parameters; "
            f"choose one of {', '.join(POPULATION_METHODS)}"
        )
    count = cores() if threads is None else require_count("--threads", threads, 1)
    if count > _MOST_THREADS:
        raise InputError(
            f"--threads is {count}; give at most {_MOST_THREADS}, or leave it out to use all cores"
        )
    if evaluations is not None:
        evaluations = require_count("--evaluations", evaluations, 1)
    seed = 0 if seed is None else require_count("--seed", seed, 0)
    require_limits(time_limit, gap)
    return Options(
        method, time_limit, gap, seed, evaluations, count, params or {}, progress,
        function=function, label=label, split_hours=split_hours,
    )  # fmt: skip


def require_method(method: object) -> None:
    if not callable(method) and not isinstance(method, str):
        raise InputError(f"{method!r:.60} is no method; give a name, a function, or from_pymoo(algorithm)")


def is_function_name(method: object) -> bool:
    """Whether it is text such as module:function."""
    return isinstance(method, str) and ":" in method and not method.startswith(PREFIX)


def own_function(method: str | Function, folder: str = ".") -> Function:
    """The function of a user's method. Its module is looked for in `folder` first."""
    return method if callable(method) else load_function(method, folder)


def gap_tolerance(case: Case, gap: float | None) -> float:
    if gap is not None:
        return gap
    return 1e-4 if case.commitment else 1e-6


def require_limits(time_limit: float, gap: float | None) -> None:
    if not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit is {time_limit}; give a number of seconds above 0")
    if gap is not None and not 0 <= gap < 1:
        raise InputError(f"--gap is {gap}; give a share from 0 to below 1, such as 1e-4 for 0.01%")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def with_proof(options: Options, path: str | PathLike[str] | None, seconds: float | None) -> Options:
    if path is None:
        if seconds is not None:
            raise InputError("--proof-time applies only with --proof; leave it out")
        return options
    if not isinstance(path, str | PathLike):
        raise InputError(f"proof is {path!r:.40}; give the name of a file")
    if seconds is not None and not (isinstance(seconds, int | float) and 0 < seconds < math.inf):
        raise InputError(f"--proof-time is {seconds!r}; give a number of seconds above 0")
    require_writable(Path(path))
    return replace(options, proof=Path(path), proof_time=seconds)
