"""The bridge from a Program to Ipopt, through cyipopt."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dispatchgap.clock import Clock
from dispatchgap.exact.program import Program
from dispatchgap.problem import Flags, Floats, Ints


class LocalSolution(NamedTuple):
    """Where Ipopt ended: at best a local optimum, and not to be trusted until checked."""

    x: Floats
    multipliers: Floats
    """Per row, in the Lagrangian f + Σ multiplier·g."""
    lower: Floats
    upper: Floats
    """The box, tightened by rows that hold one free variable."""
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
    import cyipopt

    lower, upper, rows = _presolve(program, lower, upper)
    free = lower < upper
    x, multipliers = np.clip(start, lower, upper), np.zeros(len(program.rows))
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
            "constr_viol_tol": 1e-9,
            "bound_relax_factor": 0.0,  # By default Ipopt steps over bounds, and so over valve points.
            "obj_scaling_factor": 10 / program.typical_slope,
            "nlp_scaling_method": "none",
            "max_iter": 300,
            "max_wall_time": max(clock.remaining, 1e-3),
        }
        if stay_near:
            pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
            options |= {"mu_init": 1e-5, **dict.fromkeys(pushes, 1e-7)}
        for name, value in options.items():
            nlp.add_option(name, value)
        x[free], info = nlp.solve(x[free])
        multipliers[rows] = info["mult_g"]
    return LocalSolution(x, multipliers, lower, upper, callbacks.evaluations)


def _presolve(program: Program, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Flags]:
    """Turn rows with one free variable into bounds, and return the rows that are still needed.

    Fixed binaries leave many such rows, often with no interior, which an interior-point method needs.
    """
    lower, upper = lower.copy(), upper.copy()
    A, constant = program.derivatives.linear[:-1], program.derivatives.constant[:-1]
    needed = np.ones(len(program.rows), dtype=bool)
    while True:
        _fix_forced(program, lower, upper, needed & program.affine)
        free = upper - lower > 1e-9
        upper[~free] = lower[~free]
        count = program.pattern @ free.astype(float)
        single = np.flatnonzero(needed & program.affine & (count == 1))
        needed &= count > program.affine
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
        self, program: Program, x: Floats, free: Flags, rows: Flags, clock: Clock, most: float
    ) -> None:
        self._derivatives = derivatives = program.derivatives
        self._x, self._free, self._rows = x.copy(), free, np.flatnonzero(rows)
        self._clock, self._most = clock, most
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

    def _whole(self, y: Floats) -> Floats:
        self._x[self._free] = y
        return self._x

    def objective(self, y: Floats) -> float:
        if self.evaluations >= self._most:
            return math.nan  # Ipopt rejects the step and stops at its last iterate.
        self.evaluations += 1
        return float(self._derivatives.values(self._whole(y))[-1])

    def gradient(self, y: Floats) -> Floats:
        entries = self._derivatives.jacobian(self._whole(y))[self._in_gradient]
        return np.bincount(self._gradient_columns, entries, len(y)).astype(float)

    def constraints(self, y: Floats) -> Floats:
        return self._derivatives.values(self._whole(y))[self._rows]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_structure

    def jacobian(self, y: Floats) -> Floats:
        return self._derivatives.jacobian(self._whole(y))[self._in_jacobian]

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian_structure

    def hessian(self, y: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        weights = np.zeros(len(self._derivatives.constant))
        weights[self._rows], weights[-1] = multipliers, objective_factor
        return self._derivatives.hessian(self._whole(y), weights)[self._in_hessian]

    def intermediate(self, *_: float) -> bool:
        return not self._clock.expired and self.evaluations < self._most
