"""The bridge from a Program to Ipopt, through cyipopt."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dispatchgap.backends.program import Program
from dispatchgap.clock import Clock
from dispatchgap.problem import Flags, Floats, Ints

_RESCALINGS = 3


class LocalSolution(NamedTuple):
    """Where Ipopt ended: at best a local optimum, and not to be trusted until checked."""

    x: Floats
    multipliers: Floats
    """Per row, in the Lagrangian f + Σ multiplier·g."""
    evaluations: int


@cache
def available() -> bool:
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return False
    return True


def solve_local(
    program: Program,
    start: Floats,
    lower: Floats,
    upper: Floats,
    clock: Clock,
    *,
    stay_near: bool = False,
    evaluations: float = math.inf,
) -> LocalSolution:
    """Minimise over the box. `stay_near` keeps the barrier from pushing a good start away."""
    unit = program.unit
    lower, upper, rows = _presolve(program, lower, upper, 1e-9 * unit)
    x = np.clip(start, lower, upper)
    used = 0
    slope = _mean_slope(program, x)
    for _ in range(_RESCALINGS):
        local = _run_ipopt(program, x, (lower, upper), rows, clock, slope, stay_near, evaluations - used)
        x = local.x
        used += local.evaluations
        if clock.expired or used >= evaluations or not np.isfinite(x).all():
            break
        # A penalty unit makes the start steep. If it ends unused, the others were solved too coarsely.
        touching = np.abs(x - lower) < 1e-7 * unit
        before = slope
        slope = _mean_slope(program, np.where(touching, lower, x))
        if slope > before / 100:
            break
        upper = np.where(touching & (program.slopes_near(x) > 1e6 * slope), lower, upper)
        x = np.clip(x, lower, upper)
    return local._replace(evaluations=used)


def _run_ipopt(
    program: Program,
    start: Floats,
    box: tuple[Floats, Floats],
    rows: Flags,
    clock: Clock,
    slope: float,
    stay_near: bool,
    evaluations: float,
) -> LocalSolution:
    """One run of Ipopt. Its tolerances are absolute, so it gets the objective in units of `slope`."""
    import cyipopt

    lower, upper = box
    x = start.copy()
    multipliers = np.zeros(len(program.rows))
    free = lower < upper
    unit = program.unit
    callbacks = _Callbacks(program, x, free, rows, clock, evaluations)
    if free.any():
        nlp = cyipopt.Problem(
            n=int(free.sum()),
            m=int(rows.sum()),
            problem_obj=callbacks,
            lb=lower[free],
            ub=upper[free],
            cl=program.row_lower[rows],
            cu=program.row_upper[rows],
        )
        options: dict[str, object] = {
            "option_file_name": "",
            "print_level": 0,
            "sb": "yes",
            "tol": 1e-10,
            "constr_viol_tol": 1e-9 * unit,
            # The next two apply to the unscaled objective. They are off, since `tol` covers the scaled one.
            "dual_inf_tol": 1e20,
            "compl_inf_tol": 1e20,
            "bound_relax_factor": 0.0,  # By default Ipopt steps over bounds, and so over valve points.
            "obj_scaling_factor": 10 / (slope * unit),
            "nlp_scaling_method": "none",
            "max_iter": 300,
            "max_wall_time": max(clock.remaining, 1e-3),
        }
        if unit != 1:
            row_scaling = 1 / program.row_units(x)[rows]
            nlp.set_problem_scaling(1.0, np.full(free.sum(), 1 / unit), row_scaling if rows.any() else None)
            options["nlp_scaling_method"] = "user-scaling"
        if stay_near:
            pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
            options |= {"mu_init": 1e-5, **dict.fromkeys(pushes, 1e-7)}
        for name, value in options.items():
            nlp.add_option(name, value)
        x[free], info = nlp.solve(x[free])
        multipliers[rows] = info["mult_g"]
    return LocalSolution(x, multipliers, callbacks.evaluations)


def _mean_slope(program: Program, x: Floats) -> float:
    """The objective's slope at x, with each column weighted by its value."""
    slopes = program.slopes_near(x)
    if not slopes.any():
        return 1.0
    weights = np.abs(x) * (slopes > 0)
    return float(slopes @ weights / weights.sum() if weights.any() else slopes[slopes > 0].min())


def _presolve(program: Program, lower: Floats, upper: Floats, noise: float) -> tuple[Floats, Floats, Flags]:
    """Turn rows with one free variable into bounds, and return the rows that are still needed.

    Fixed binaries leave many such rows. They often have no interior, and Ipopt needs one.
    """
    lower, upper = lower.copy(), upper.copy()
    A = program.derivatives.linear[:-1]
    constant = program.derivatives.constant[:-1]
    needed = np.ones(len(program.rows), dtype=bool)
    while True:
        _fix_forced(program, lower, upper, needed & program.affine)
        free = upper - lower > noise
        upper[~free] = lower[~free]
        count = program.pattern @ free.astype(float)
        single = np.flatnonzero(needed & program.affine & (count == 1))
        needed &= np.where(program.affine, count > 1, count > 0)
        if not len(single):
            return lower, upper, needed
        rest = (constant + A @ np.where(free, 0, lower))[single]
        entries = A[single].tocoo()
        r, j, a = (part[free[entries.col]] for part in (entries.row, entries.col, entries.data))
        ends = (np.array([program.row_lower[single], program.row_upper[single]]) - rest)[:, r] / a
        ends = np.clip(ends, lower[j], upper[j])
        np.maximum.at(lower, j, ends.min(axis=0))
        np.minimum.at(upper, j, ends.max(axis=0))


def _fix_forced(program: Program, lower: Floats, upper: Floats, rows: Flags) -> None:
    """Fix the variables of each row that holds only at their lower bounds, such as Σ x <= 0."""
    A = program.derivatives.linear[:-1]
    least = program.derivatives.constant[:-1] + A @ np.nan_to_num(lower, neginf=-1e100)
    rising = A.minimum(0) @ (lower < upper).astype(float) == 0
    forced = A[rows & rising & (least == program.row_upper)].indices
    upper[forced] = lower[forced]


class _Callbacks:
    """The program on its free columns and needed rows, under the method names that cyipopt calls."""

    def __init__(
        self, program: Program, x: Floats, free: Flags, rows: Flags, clock: Clock, max_evaluations: float
    ) -> None:
        self._derivatives = derivatives = program.derivatives
        self._x = x.copy()
        self._free = free
        self._rows = np.flatnonzero(rows)
        self._clock = clock
        self._max_evaluations = max_evaluations
        self.evaluations = 0
        new_column, new_row = np.cumsum(free) - 1, np.cumsum(rows) - 1
        r, j = derivatives.jacobian_structure
        self._in_gradient = (r == len(rows)) & free[j]
        self._gradient_columns = new_column[j[self._in_gradient]]
        self._in_jacobian = np.append(rows, False)[r] & free[j]
        self._jacobian_structure = new_row[r[self._in_jacobian]], new_column[j[self._in_jacobian]]
        i, j = derivatives.hessian_structure
        self._in_hessian = free[i] & free[j]
        self._hessian_structure = new_column[i[self._in_hessian]], new_column[j[self._in_hessian]]

    def _full_point(self, y: Floats) -> Floats:
        self._x[self._free] = y
        return self._x

    def objective(self, y: Floats) -> float:
        if self.evaluations >= self._max_evaluations:
            return math.nan  # Ipopt rejects the step and stops at its last iterate.
        self.evaluations += 1
        return float(self._derivatives.values(self._full_point(y))[-1])

    def gradient(self, y: Floats) -> Floats:
        entries = self._derivatives.jacobian(self._full_point(y))[self._in_gradient]
        return np.bincount(self._gradient_columns, entries, len(y)).astype(float)

    def constraints(self, y: Floats) -> Floats:
        return self._derivatives.values(self._full_point(y))[self._rows]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_structure

    def jacobian(self, y: Floats) -> Floats:
        return np.asarray(self._derivatives.jacobian(self._full_point(y))[self._in_jacobian])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian_structure

    def hessian(self, y: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        weights = np.zeros(len(self._derivatives.constant))
        weights[self._rows] = multipliers
        weights[-1] = objective_factor
        return self._derivatives.hessian(self._full_point(y), weights)[self._in_hessian]

    def intermediate(self, *_: float) -> bool:
        return not self._clock.expired and self.evaluations < self._max_evaluations
