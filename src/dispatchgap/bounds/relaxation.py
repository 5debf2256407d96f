"""A MILP below the true model: outer approximation of convex curves, adaptive chords on the rest."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dispatchgap.bounds.envelope import Envelope
from dispatchgap.clock import Clock
from dispatchgap.exact.function import Function
from dispatchgap.exact.highs import LinearModel, LinearSolution, LinearSolver, Watch
from dispatchgap.exact.program import Program
from dispatchgap.exact.separable import Curve, Switch, separate
from dispatchgap.problem import Floats, Ints

_NEGLIGIBLE = 1e-9
"""An error in a scaled row, below HiGHS's own tolerance."""


class _Underestimate(NamedTuple):
    """scale·(linear + Σ envelopes), which never exceeds scale·function."""

    linear: dict[int, float]
    envelopes: list[Envelope]
    scale: float
    inequality: bool = False


class Relaxation:
    """Keeps every linear row and binary of a program, and underestimates each nonlinear function.

    A nonlinear row counts once per finite side, as function <= 0. A quadratic form x'Qx becomes
    Σ λ_k·y_k² along its eigenvectors, y_k = v_k·x, so that losses of any curvature are curves too.
    The columns are the program's, then one fixed at 1, then the y.
    """

    def __init__(self, program: Program, switches: Mapping[int, Switch]) -> None:
        self._program, self._switches = program, switches
        self._one = len(program.variables)
        self._directions: dict[tuple[tuple[int, float], ...], int] = {}
        self._box = [*zip(program.lower.tolist(), program.upper.tolist(), strict=True), (1.0, 1.0)]
        objective = self._underestimate(program.objective, 10 / program.typical_slope)
        assert objective is not None, "the formulation's own curves are all separable"
        self._objective = objective
        self._sides: list[_Underestimate] = []
        self._cuts: list[tuple[Mapping[int, float], float]] = []
        self._solver: LinearSolver | None = None
        self.dropped: list[str] = []
        """Constraints of no known shape. Leaving them out keeps the bound valid, but may weaken it."""
        slopes = abs(program.derivatives.matrix(program.centre)[:-1][:, ~program.integer])
        for r in np.flatnonzero(~program.affine):
            steepest = slopes[[r]].max() if slopes.shape[1] else 0
            for sign, limit in ((1, program.row_upper[r]), (-1, program.row_lower[r])):
                if math.isfinite(limit):
                    excess = Function(-sign * limit)
                    excess.add(program.rows[r], sign)
                    if side := self._underestimate(excess, 1 / steepest if 0 < steepest < math.inf else 1):
                        self._sides.append(
                            side._replace(inequality=program.row_lower[r] < program.row_upper[r])
                        )
                    else:
                        self.dropped.append(program.constraints[r].name)

    @property
    def is_exact(self) -> bool:
        return not self._objective.envelopes and not self._sides

    @property
    def has_cuts(self) -> bool:
        return bool(self._cuts)

    def solve(
        self,
        clock: Clock,
        *,
        gap: float,
        integer: bool,
        presolve: bool,
        start: Floats | None = None,
        watch: Watch | None = None,
    ) -> LinearSolution:
        """Solve as it stands. Points and bounds are in the program's own terms."""
        solver, scale = self._solver_from(start if integer else None), self._objective.scale
        if integer:
            inner = watch and Watch(
                lambda x: watch.point(x[: self._one]), lambda bound: watch.bound(bound / scale)
            )
            x, bound, finished = solver.solve_milp(
                clock, gap, presolve=presolve, warm=start is not None, watch=inner
            )
        else:
            x, bound, finished = solver.solve_lp(clock, presolve)
        return LinearSolution(None if x is None else x[: self._one], bound / scale, finished)

    def search(
        self, clock: Clock, gap: float, columns: Ints, box: Floats, start: Floats | None, target: float
    ) -> Floats | None:
        """The best point found with some columns held to a box. That proves nothing."""
        solver = self._solver_from(start)
        within = solver.box.copy()
        within[columns] = box
        target *= self._objective.scale
        x = solver.solve_milp(clock, gap, presolve=True, warm=start is not None, box=within, target=target).x
        return None if x is None else x[: self._one]

    def inside(self, clock: Clock, gap: float, margin: float) -> Floats | None:
        """The best point with the nonlinear inequalities tightened by a margin, so that it may keep them."""
        x = self._build(None, margin).solve_milp(clock, gap, presolve=True, warm=False).x
        return None if x is None else x[: self._one]

    def write(self, path: Path, columns: list[str], rows: list[str]) -> None:
        """As .lp or .mps, given names for the program's variables and its linear rows."""
        self._solver_from(None).write(path, 1 / self._objective.scale, [*columns, "one"], rows)

    def add_cut(self, entries: Mapping[int, float], lower: float) -> None:
        """A row that every integer point of the program keeps."""
        self._cuts.append((entries, lower))
        if self._solver:
            self._solver.add_row(entries, lower)

    def _solver_from(self, start: Floats | None) -> LinearSolver:
        if self._solver is None or (start is not None and not self.is_exact):
            self._solver = self._build(start, 0.0)
        elif start is not None:
            self._solver.start[: self._one] = start
        return self._solver

    def _build(self, start: Floats | None, margin: float) -> LinearSolver:
        program, model = self._program, LinearModel()
        point = self._extend(program.centre if start is None else start)
        for j, (lower, upper) in enumerate(self._box):
            model.add_column(lower, upper, point[j], integer=j < self._one and program.integer[j])
        for row, lower, upper in zip(
            program.rows, program.row_lower.tolist(), program.row_upper.tolist(), strict=True
        ):
            if row.is_affine:
                model.add_row(row.linear, lower - row.constant, upper - row.constant)
        for direction, y in self._directions.items():
            model.add_row({**dict(direction), y: -1}, 0, 0)
        for side in self._sides:
            model.add_row(self._linear_form(side, model), upper=-margin * side.inequality)
        model.cost = self._linear_form(self._objective, model)
        for entries, lower in self._cuts:
            model.add_row(entries, lower)
        return LinearSolver(model)

    def refine(self, x: Floats, tolerance: float) -> bool:
        """Tighten at x the objective, to the tolerance, and every row that x breaks; say if any changed."""
        point = self._extend(x)
        work = [(self._objective, tolerance)]
        work += [
            (side, _NEGLIGIBLE / side.scale)
            for side in self._sides
            if self._excess(side, point) > _NEGLIGIBLE
        ]
        changed = False
        for function, allowed in work:
            for envelope, p in self._running(function, point):
                changed |= envelope.refine(p, allowed / len(function.envelopes))
        self._solver = None if changed else self._solver
        return changed

    def overshoot(self, x: Floats) -> float:
        """The most by which x breaks a nonlinear inequality, on the scale of a margin."""
        point = self._extend(x)
        return max([0.0, *(self._excess(side, point) for side in self._sides if side.inequality)])

    def add_tangents(self, x: Floats) -> bool:
        """At a local optimum of a convex model, these alone lift the bound to it. Says if any is new."""
        point, changed = self._extend(x), False
        for function in (self._objective, *self._sides):
            for envelope, p in self._running(function, point):
                changed |= envelope.add_tangent(p)
        self._solver = None if changed else self._solver
        return changed

    def _underestimate(self, function: Function, scale: float) -> _Underestimate | None:
        parts = separate(function, self._switches)
        if parts is None:
            return None
        for columns, Q in parts.blocks:
            # Both sides of an equality get the same eigenvectors, and so share their columns y.
            sign = np.sign(Q.flat[np.flatnonzero(Q)[0]])
            eigenvalues, eigenvectors = np.linalg.eigh(sign * Q)
            for eigenvalue, vector in zip(sign * eigenvalues, eigenvectors.T, strict=True):
                y = self._direction(tuple(zip(columns.tolist(), vector.tolist(), strict=True)))
                parts.curves[y] = Curve(quadratic=eigenvalue)
        parts.linear[self._one] += parts.constant
        envelopes = []
        for j, curve in parts.curves.items():
            (lower, upper), on = self._box[j], self._one
            if j in self._switches:
                on, least, most = self._switches[j]
                lower, upper = min(max(lower, least), upper), min(upper, most)
                parts.linear[self._one] += curve.smooth(0.0)  # While off: curve(0)·(1 - u).
                parts.linear[on] -= curve.smooth(0.0)
            with np.errstate(all="ignore"):
                if not np.isfinite(curve.smooth(np.array([lower, upper]))).all():
                    return None
            envelopes.append(Envelope(curve, j, on, lower, upper))
        return _Underestimate(parts.linear, envelopes, scale)

    def _direction(self, vector: tuple[tuple[int, float], ...]) -> int:
        if vector not in self._directions:
            ends = [sorted(v * end for end in self._box[j]) for j, v in vector if v]
            self._directions[vector] = len(self._box)
            self._box.append((sum(end[0] for end in ends), sum(end[1] for end in ends)))
        return self._directions[vector]

    def _extend(self, x: Floats) -> list[float]:
        point = [*x.tolist(), 1.0]
        return point + [sum(v * point[j] for j, v in direction) for direction in self._directions]

    @staticmethod
    def _running(function: _Underestimate, point: list[float]) -> list[tuple[Envelope, float]]:
        """Each envelope that is on, with its output; in an LP's partly running unit, the output at u = 1."""
        return [(e, point[e.column] / point[e.on]) for e in function.envelopes if point[e.on] > 1e-6]

    def _excess(self, side: _Underestimate, point: list[float]) -> float:
        curves = sum(point[e.on] * e.value(p) for e, p in self._running(side, point))
        return side.scale * (curves + sum(c * point[j] for j, c in side.linear.items()))

    @staticmethod
    def _linear_form(function: _Underestimate, model: LinearModel) -> dict[int, float]:
        form = defaultdict(float, {j: function.scale * c for j, c in function.linear.items()})
        for envelope in function.envelopes:
            for j, c in envelope.add_to(model, function.scale).items():
                form[j] += c
        return form
