"""Replace each nonlinear function of a program by a piecewise-linear one that is nowhere above it.

A function is written as a sum of curves in one variable, and each curve gets an `Envelope` (Lemma 5).
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from statistics import median_low
from typing import NamedTuple

import numpy as np

from dispatchgap.backends.function import Function
from dispatchgap.backends.linear import LinearModel
from dispatchgap.backends.program import Program
from dispatchgap.backends.propagation import usable_box
from dispatchgap.backends.separable import Curve, Switch, separate
from dispatchgap.bounds.envelope import Envelope
from dispatchgap.errors import InputError
from dispatchgap.problem import Floats
from dispatchgap.problem.sizes import power_of_two, round_off

INEQUALITY_SLOPE = 64.0
"""A nonlinear inequality is scaled to this slope. Rebalancing cannot repair it, so it must hold closely."""
_LARGEST_IN_ROW = 1e9


class Underestimate(NamedTuple):
    """linear + Σ envelopes, which never exceeds its function."""

    linear: dict[int, float]
    envelopes: list[Envelope]

    def running(self, point: list[float]) -> list[tuple[Envelope, float]]:
        """Each envelope that is on, with its output. A fractional status is scaled up to 1."""
        return [(e, point[e.column] / point[e.on]) for e in self.envelopes if point[e.on] > 1e-6]

    def add_to(self, model: LinearModel, scale: float, largest: float) -> dict[int, float]:
        """Add the envelopes' columns and rows, and return scale·underestimate as a linear form."""
        form = defaultdict(float, {j: scale * c for j, c in self.linear.items()})
        for envelope in self.envelopes:
            for j, c in envelope.add_to(model, scale, largest).items():
                form[j] += c
        return form


class Side(NamedTuple):
    """One side of a nonlinear row, as scale·function <= 0."""

    function: Underestimate
    scale: float
    inequality: bool
    """False if it is half of an equality."""

    def excess(self, point: list[float]) -> float:
        """By how much the point violates the scaled row, with the true curves."""
        curves = sum(point[e.on] * e.value(p) for e, p in self.function.running(point))
        return self.scale * (curves + sum(c * point[j] for j, c in self.function.linear.items()))


class Underestimates:
    """The underestimates of a program's objective and of its nonlinear rows.

    A quadratic form x'Qx becomes Σ λ_k·y_k² along its eigenvectors, y_k = v_k·x, so that losses of any
    curvature are curves too. The columns are the program's, then one that is fixed at 1, then the y.
    """

    def __init__(self, program: Program, switches: Mapping[int, Switch]) -> None:
        self._program = program
        self._switches = dict(switches)
        self._directions: dict[tuple[tuple[int, float], ...], int] = {}
        """The column y of each eigenvector."""
        self.one = len(program.variables)
        """The column that is fixed at 1."""
        self.box = [*zip(*(end.tolist() for end in usable_box(program)), strict=True), (1.0, 1.0)]
        objective = self._underestimate(program.objective)
        if objective is None:
            raise InputError("the objective has a term of no known shape, or one with an infinite value")
        self.objective = objective
        self.objective_box = np.array(self.box)
        """The ranges of the columns so far, without the y that only the rows need."""
        self.sides: list[Side] = []
        self.dropped: list[str] = []
        """The names of the rows that have no underestimate."""
        for r in np.flatnonzero(~program.affine).tolist():
            self._add_sides(r)

    def extend(self, x: Floats) -> list[float]:
        """A point of the program, with values for the added columns."""
        point = [*x.tolist(), 1.0]
        return point + [sum(v * point[j] for j, v in direction) for direction in self._directions]

    def constraints(self, start: Floats | None, margin: float, slack: float) -> LinearModel:
        """The columns and rows of the MILP, without its objective.

        Nonlinear inequalities are tightened by `margin`. Each side of an equality is widened by `slack`.
        """
        program = self._program
        model = LinearModel()
        point = self.extend(program.centre if start is None else start)
        for j, (lower, upper) in enumerate(self.box):
            model.add_column(lower, upper, point[j], integer=j < self.one and program.integer[j])
        limits = zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
        for row, (lower, upper) in zip(program.rows, limits, strict=True):
            if row.is_affine:
                # The constant stays a term of the row, so that its round-off is allowed for.
                entries = {**row.linear, self.one: row.constant} if row.constant else row.linear
                model.add_row(entries, lower, upper)
        for direction, y in self._directions.items():
            model.add_row({**dict(direction), y: -1}, 0, 0)
        for function, scale, inequality in self.sides:
            form = function.add_to(model, scale, _LARGEST_IN_ROW)
            model.add_row(form, upper=-margin if inequality else slack)
        return model

    def value_and_terms(self, x: Floats) -> tuple[float, float]:
        """The true objective at x, and the summed size of its terms that are not constant."""
        point = self.extend(x)
        constant = 0.0
        terms = []
        for j, c in self.objective.linear.items():
            if self.box[j][0] < self.box[j][1]:
                terms.append(c * point[j])
            else:
                constant += c * point[j]
        terms += [point[e.on] * e.value(p) for e, p in self.objective.running(point)]
        return constant + sum(terms), sum(map(abs, terms))

    def _add_sides(self, r: int) -> None:
        """A nonlinear row counts once for each finite limit."""
        program = self._program
        row = program.rows[r]
        inequality = bool(program.row_lower[r] < program.row_upper[r])
        for sign, limit in ((1, program.row_upper[r]), (-1, program.row_lower[r])):
            if not math.isfinite(limit):
                continue
            error = round_off(len(row.linear)) * (abs(limit) + abs(row.constant))
            excess = Function(-sign * limit - error)
            excess.add(row, sign)
            if function := self._underestimate(excess):
                scale = (INEQUALITY_SLOPE if inequality else 1.0) / self._slope(function)
                self.sides.append(Side(function, float(power_of_two(scale)), inequality))
            else:
                self.dropped.append(program.constraints[r].name)

    def _slope(self, function: Underestimate) -> float:
        """A row's steepest slope at mid-range, leaving out any that are far steeper than most."""
        slopes = defaultdict(float, {j: abs(c) for j, c in function.linear.items() if j != self.one})
        for e in function.envelopes:
            slopes[e.column] += float(e.curve.steepness((e.lower + e.upper) / 2))
        outputs = [s for j, s in slopes.items() if s and j < self.one and not self._program.integer[j]]
        found = outputs or [s for s in slopes.values() if s] or [1.0]
        return min(max(found), 100 * median_low(found))

    def _underestimate(self, function: Function) -> Underestimate | None:
        """None if the function has a term of no known kind, or one that overflows."""
        parts = separate(function, self._switches)
        if parts is None:
            return None
        for columns, Q in parts.blocks:
            # Both sides of an equality get the same eigenvectors, and so share their columns y.
            sign = np.sign(Q.flat[np.flatnonzero(Q)[0]])
            eigenvalues, eigenvectors = np.linalg.eigh(sign * Q)
            for eigenvalue, vector in zip(sign * eigenvalues, eigenvectors.T, strict=True):
                y = self._direction(tuple(zip(columns.tolist(), vector.tolist(), strict=True)))
                self._switch_like(y, columns.tolist(), vector.tolist())
                parts.curves[y] = Curve(quadratic=eigenvalue)
            # The eigenvectors are exact for a matrix within round-off of Q.
            squares = sum(max(map(abs, self.box[j])) ** 2 for j in columns.tolist())
            parts.constant -= round_off(len(Q)) * np.abs(eigenvalues).max() * squares
        parts.linear[self.one] += parts.constant
        envelopes = []
        for j, curve in parts.curves.items():
            lower, upper = self.box[j]
            on = self.one
            grouped = False
            if j in self._switches:
                on, least, most = self._switches[j]
                grouped = self.box[on][1] > 1
                # The envelope's range is that of one running unit.
                lower = least if grouped else max(lower, least)
                lower, upper = min(lower, upper), min(upper, most)
                parts.linear[self.one] += curve.smooth(0.0)  # While off: curve(0)·(1 - u).
                parts.linear[on] -= curve.smooth(0.0)
            with np.errstate(all="ignore"):
                if not np.isfinite(curve.smooth(np.array([lower, upper]))).all():
                    return None
            envelopes.append(Envelope(curve, j, on, lower, upper, grouped=grouped))
        return Underestimate(parts.linear, envelopes)

    def _switch_like(self, y: int, columns: list[int], vector: list[float]) -> None:
        """A binary that switches all these columns switches y = vector·x too. So y gets perspective cuts."""
        switches = [self._switches[j] for j in columns if j in self._switches]
        if len(switches) == len(columns) and len({switch.binary for switch in switches}) == 1:
            ends = np.array([(v * s.least, v * s.most) for v, s in zip(vector, switches, strict=True)])
            error = round_off(len(ends)) * np.abs(ends).sum()
            self._switches[y] = Switch(
                switches[0].binary, ends.min(axis=1).sum() - error, ends.max(axis=1).sum() + error
            )

    def _direction(self, vector: tuple[tuple[int, float], ...]) -> int:
        """The column y = vector·x, which is added if it is new."""
        if vector not in self._directions:
            ends = [sorted(v * end for end in self.box[j]) for j, v in vector if v]
            self._directions[vector] = len(self.box)
            self.box.append((sum(end[0] for end in ends), sum(end[1] for end in ends)))
        return self._directions[vector]
