"""A MILP below the true model: outer approximation of convex curves, adaptive chords on the rest."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

import numpy as np

from dispatchgap.backends.function import Function
from dispatchgap.backends.highs import HighsError, write_program
from dispatchgap.backends.linear import Cut, Gap, LinearModel, LinearSolution
from dispatchgap.backends.linear_solver import LinearSolver, Watch
from dispatchgap.backends.program import Program
from dispatchgap.backends.propagation import usable_box
from dispatchgap.backends.separable import Curve, Switch, separate
from dispatchgap.bounds.bound import Bound
from dispatchgap.bounds.envelope import Envelope
from dispatchgap.bounds.objective_scale import ObjectiveScale
from dispatchgap.clock import Clock
from dispatchgap.problem import Floats, Ints
from dispatchgap.problem.sizes import power_of_two, round_off

_NEGLIGIBLE = 1e-9
"""An error in a scaled row, below HiGHS's own tolerance."""
_LARGEST_IN_ROW = 1e9
_INEQUALITY_SLOPE = 64.0
"""A nonlinear inequality is scaled to this slope. No rebalancing mends it, so it must hold more finely."""


class _Underestimate(NamedTuple):
    """linear + Σ envelopes, which never exceeds its function."""

    linear: dict[int, float]
    envelopes: list[Envelope]


class _Side(NamedTuple):
    """The row scale·function <= 0."""

    function: _Underestimate
    scale: float
    inequality: bool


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
        self._box = [*zip(*(end.tolist() for end in usable_box(program)), strict=True), (1.0, 1.0)]
        objective = self._underestimate(program.objective)
        assert objective is not None, "the formulation's own curves are all separable"
        self._objective = objective
        self._scale = self._first_scale()
        self._sides: list[_Side] = []
        self._cuts: list[Cut] = []
        self._solver: LinearSolver | None = None
        self._precise = False
        self.dropped: list[str] = []
        """Constraints of no known shape. Leaving them out keeps the bound valid, but may weaken it."""
        for r in np.flatnonzero(~program.affine):
            inequality = bool(program.row_lower[r] < program.row_upper[r])
            for sign, limit in ((1, program.row_upper[r]), (-1, program.row_lower[r])):
                if math.isfinite(limit):
                    row = program.rows[r]
                    error = round_off(len(row.linear)) * (abs(limit) + abs(row.constant))
                    excess = Function(-sign * limit - error)
                    excess.add(row, sign)
                    if side := self._underestimate(excess):
                        scale = (_INEQUALITY_SLOPE if inequality else 1.0) / self._slope(side)
                        self._sides.append(_Side(side, float(power_of_two(scale)), inequality))
                    else:
                        self.dropped.append(program.constraints[r].name)

    @property
    def is_exact(self) -> bool:
        return not self._objective.envelopes and not self._sides

    def bound(self, solution: LinearSolution, *, integer: bool) -> Bound:
        """What a solution of the MILP proves, or one of its linear relaxation."""
        if not integer:
            source = "the linear relaxation with capacity cuts" if self._cuts else "the linear relaxation"
        elif self.is_exact:
            source = "branch and bound"
        elif any(envelope.curve.ripple for envelope in self._objective.envelopes):
            source = "piecewise-linear relaxation"
        else:
            source = "outer approximation"
        return Bound(solution.bound, f"{source} (HiGHS)", solution.evidence, lowered_by=solution.lowered_by)

    @property
    def has_changed(self) -> bool:
        """Since it was last solved."""
        return self._solver is None

    def solve(
        self,
        clock: Clock,
        *,
        gap: Gap,
        integer: bool,
        presolve: bool,
        start: Floats | None = None,
        watch: Watch | None = None,
    ) -> LinearSolution:
        """Solve as it stands. Points, bounds and the gap are in the program's own terms.

        If HiGHS fails, or calls the model infeasible on its word, it tries again without presolve.
        """
        solver, point = self._solver_from(start if integer else None)
        inner = None
        if watch:
            hear = watch.bound
            inner = Watch(
                lambda x: watch.point(x[: self._one]), hear and (lambda found: hear(self._unscaled(found)))
            )

        def run(presolve: bool) -> LinearSolution:
            if integer:
                return solver.solve_milp(
                    clock, self._scaled(gap), presolve=presolve, start=point, watch=inner
                )
            return solver.solve_lp(clock, presolve)

        found = None
        with suppress(HighsError):
            found = run(presolve=True) if presolve else None
        if found is None or (found.bound == math.inf and found.evidence == "solver"):
            found = run(presolve=False)
        return self._unscaled(found)

    def solve_by_nodes(self, clock: Clock, gap: Gap, start: Floats | None, nodes: int) -> LinearSolution:
        """The same by our own branch and bound, which is unfinished if it needs more nodes."""
        solver, point = self._solver_from(start)
        if not solver.lp.integer.any():
            return self.solve(clock, gap=gap, integer=False, presolve=True)
        return self._unscaled(solver.solve_by_nodes(clock, self._scaled(gap), point, nodes))

    def search(
        self, clock: Clock, gap: Gap, columns: Ints, box: Floats, start: Floats | None, target: float
    ) -> Floats | None:
        """The best point found with some columns held to a box. That proves nothing."""
        solver, point = self._solver_from(start)
        within = solver.lp.box.copy()
        within[columns] = box
        target *= self._scale.factor
        found = solver.solve_milp(
            clock, self._scaled(gap), presolve=True, start=point, box=within, target=target
        )
        return self._own(found.x)

    def inside(self, clock: Clock, gap: Gap, x: Floats) -> Floats | None:
        """The best point with the nonlinear inequalities tightened by more than x exceeds them."""
        point = self._extend(x)
        overshoot = max((self._excess(side, point) for side in self._sides if side.inequality), default=-1.0)
        if overshoot < -1e-4:  # They are not the reason why x was refused.
            return None
        margin = 2 * max(overshoot, 0) + _INEQUALITY_SLOPE * (3e-9 if self._precise else 3e-7)
        solver = self._new_solver(self._build(None, self._scale.factor, margin))
        return self._own(solver.solve_milp(clock, self._scaled(gap), presolve=True).x)

    def write(self, path: Path, columns: list[str], rows: list[str]) -> None:
        """As .lp or .mps, given names for the program's variables and its linear rows."""
        write_program(self._build(None, 1.0, 0.0).program(), path, [*columns, "one"], rows)

    def add_cuts(self, cuts: Sequence[Cut]) -> None:
        """Rows that every integer point of the program keeps."""
        self._cuts += cuts
        if self._solver:
            self._solver.add_rows(cuts)

    def fit_scale(self, points: Sequence[Floats], accuracy: float, *, absolute: bool = False) -> bool:
        """Scale the objective to suit the best of these points. Says whether that changed the scale.

        `accuracy` is what HiGHS's tolerances may hide: a share of the value, unless it is `absolute`.
        """
        value, terms = min(map(self._value_and_terms, points))
        changed = self._scale.fit(1.0 if absolute else value, terms, accuracy)
        self._solver = None if changed else self._solver
        return changed

    def tighten_tolerances(self) -> bool:
        """Ask HiGHS for its finest feasibility from now on. False if that was done before."""
        changed, self._precise, self._solver = not self._precise, True, None
        return changed

    def refine(self, x: Floats, tolerance: float) -> bool:
        """Tighten at x the objective, to the tolerance, and every row that x breaks; say if any changed."""
        point, negligible = self._extend(x), _NEGLIGIBLE / (100 if self._precise else 1)
        work = [(self._objective, tolerance)]
        work += [
            (side.function, negligible / side.scale)
            for side in self._sides
            if self._excess(side, point) > negligible
        ]
        changed = False
        for function, allowed in work:
            for envelope, p in self._running(function, point):
                changed |= envelope.refine(p, allowed / len(function.envelopes))
        self._solver = None if changed else self._solver
        return changed

    def add_tangents(self, x: Floats) -> bool:
        """At a local optimum of a convex model, these alone lift the bound to it. Says if any is new."""
        point, changed = self._extend(x), False
        for function in (self._objective, *(side.function for side in self._sides)):
            for envelope, p in self._running(function, point):
                changed |= envelope.add_tangent(p)
        self._solver = None if changed else self._solver
        return changed

    def _solver_from(self, start: Floats | None) -> tuple[LinearSolver, Floats | None]:
        """The solver, and the start with a value for each of its columns."""
        if self._solver is None or (start is not None and not self.is_exact):
            model = self._build(start, self._scale.factor, 0.0)
            self._solver = self._new_solver(model)
            return self._solver, None if start is None else np.array(model.start)
        return self._solver, None if start is None else np.array(self._extend(start))

    def _new_solver(self, model: LinearModel) -> LinearSolver:
        return LinearSolver(model.program(), self._scale.largest_term, precise=self._precise)

    def _build(self, start: Floats | None, factor: float, margin: float) -> LinearModel:
        program, model = self._program, LinearModel()
        point = self._extend(program.centre if start is None else start)
        for j, (lower, upper) in enumerate(self._box):
            model.add_column(lower, upper, point[j], integer=j < self._one and program.integer[j])
        for row, lower, upper in zip(
            program.rows, program.row_lower.tolist(), program.row_upper.tolist(), strict=True
        ):
            if row.is_affine:  # The constant stays a term of the row, so that its round-off is allowed for.
                model.add_row(
                    {**row.linear, self._one: row.constant} if row.constant else row.linear, lower, upper
                )
        for direction, y in self._directions.items():
            model.add_row({**dict(direction), y: -1}, 0, 0)
        # The two sides of an equality are kept ten tolerances apart, or HiGHS may miss the points between.
        slack = 1e-8 if self._precise else 1e-6
        for function, scale, inequality in self._sides:
            form = _linear_form(function, model, scale, _LARGEST_IN_ROW)
            model.add_row(form, upper=-margin if inequality else slack)
        largest = self._scale.largest_term * factor / self._scale.factor
        model.cost = _linear_form(self._objective, model, factor, largest)
        for entries, lower in self._cuts:
            model.add_row(entries, lower)
        return model

    def _value_and_terms(self, x: Floats) -> tuple[float, float]:
        """The true objective at x, and the summed size of its terms that are not constant."""
        point, constant, terms = self._extend(x), 0.0, []
        for j, c in self._objective.linear.items():
            if self._box[j][0] < self._box[j][1]:
                terms.append(c * point[j])
            else:
                constant += c * point[j]
        terms += [point[e.on] * e.value(p) for e, p in self._running(self._objective, point)]
        return constant + sum(terms), sum(map(abs, terms))

    def _unscaled(self, found: LinearSolution) -> LinearSolution:
        factor = self._scale.factor
        return found._replace(
            x=self._own(found.x), bound=found.bound / factor, lowered_by=found.lowered_by / factor
        )

    def _own(self, x: Floats | None) -> Floats | None:
        return None if x is None else x[: self._one]

    def _scaled(self, gap: Gap) -> Gap:
        return gap._replace(absolute=gap.absolute * self._scale.factor)

    def _first_scale(self) -> ObjectiveScale:
        box = np.array(self._box)
        sizes = np.where(box[:, 0] < box[:, 1], np.abs(box).max(axis=1), 0.0)
        terms = [c * sizes[j] for j, c in self._objective.linear.items() if c]
        for e in self._objective.envelopes:
            terms += [e.value(e.lower), e.value((e.lower + e.upper) / 2), e.value(e.upper)]
        return ObjectiveScale(sizes, np.abs(terms), -min([0.0, *terms]))

    def _slope(self, function: _Underestimate) -> float:
        """A row's steepest slope at mid-range, leaving out any that are far steeper than most."""
        slopes = defaultdict(float, {j: abs(c) for j, c in function.linear.items() if j != self._one})
        for e in function.envelopes:
            slopes[e.column] += float(e.curve.steepness((e.lower + e.upper) / 2))
        outputs = [s for j, s in slopes.items() if s and j < self._one and not self._program.integer[j]]
        found = outputs or [s for s in slopes.values() if s] or [1.0]
        return min(max(found), 100 * median_low(found))

    def _underestimate(self, function: Function) -> _Underestimate | None:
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
            # The eigenvectors are exact for a matrix within round-off of Q.
            squares = sum(max(map(abs, self._box[j])) ** 2 for j in columns.tolist())
            parts.constant -= round_off(len(Q)) * np.abs(eigenvalues).max() * squares
        parts.linear[self._one] += parts.constant
        envelopes = []
        for j, curve in parts.curves.items():
            (lower, upper), on, grouped = self._box[j], self._one, False
            if j in self._switches:
                on, least, most = self._switches[j]
                grouped = self._box[on][1] > 1
                lower, upper = min(least if grouped else max(lower, least), upper), min(upper, most)
                parts.linear[self._one] += curve.smooth(0.0)  # While off: curve(0)·(1 - u).
                parts.linear[on] -= curve.smooth(0.0)
            with np.errstate(all="ignore"):
                if not np.isfinite(curve.smooth(np.array([lower, upper]))).all():
                    return None
            envelopes.append(Envelope(curve, j, on, lower, upper, grouped=grouped))
        return _Underestimate(parts.linear, envelopes)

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

    def _excess(self, side: _Side, point: list[float]) -> float:
        curves = sum(point[e.on] * e.value(p) for e, p in self._running(side.function, point))
        return side.scale * (curves + sum(c * point[j] for j, c in side.function.linear.items()))


def _linear_form(
    function: _Underestimate, model: LinearModel, scale: float, largest: float
) -> dict[int, float]:
    form = defaultdict(float, {j: scale * c for j, c in function.linear.items()})
    for envelope in function.envelopes:
        for j, c in envelope.add_to(model, scale, largest).items():
            form[j] += c
    return form
