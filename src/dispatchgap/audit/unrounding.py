"""Decide whether a printed schedule is the rounding of a feasible one.

Testing each violation alone is not enough: a unit at its maximum cannot be rounded up to close the balance.
So a linear program moves all outputs at once, each within its rounding, and the checker judges the result.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dispatchgap.case import Case
from dispatchgap.check import check
from dispatchgap.problem import Floats, Schedule
from dispatchgap.problem.losses import delivered, kron

_STEPS = 6
"""Losses are linearised again at each step."""
_SECONDS = 20.0
"""For each linear program."""
_INFEASIBLE = 2
"""SciPy's status for a program without a solution."""

_Terms = Mapping[int, float]


def has_feasible_original(case: Case, schedule: Schedule, rounding: Floats, tolerance: float) -> bool | None:
    """True if the checker accepts outputs within `rounding` of these, False if there are none, else None."""
    printed, on = schedule
    low = printed - np.where(on, rounding, 0.0)
    high = printed + np.where(on, rounding, 0.0)
    output = printed
    for _ in range(_STEPS):
        violations = check(case, output, on, tolerance=tolerance).violations
        if not violations:
            return True
        program = _Program(case, Schedule(output, on), low, high, max(each.amount for each in violations))
        moves = program.least_moves(0.0)
        if moves is None:
            moves = program.least_moves(0.9 * tolerance)  # The rest is left for the solver's round-off.
        if moves is None:
            return False if program.is_infeasible(tolerance) else None
        output = np.clip(output + moves, low, high)
    return None


class _Program:
    """The rules on the outputs, with the statuses fixed.

    The columns are each output's move up, then its move down, then reserves and the sides of zones.
    Power is counted in multiples of `scale` MW, so that the solver sees a violation of about 1.
    """

    def __init__(self, case: Case, schedule: Schedule, low: Floats, high: Floats, scale: float) -> None:
        self._case = case
        self._output, self._on = schedule
        self._low = low
        self._high = high
        self._scale = scale
        room = np.concatenate([(high - self._output).ravel(), (self._output - low).ravel()]) / scale
        self._bounds = [(0.0, most) for most in room.tolist()]
        self._binary: list[int] = []
        self._rows: list[_Terms] = []
        self._limits: list[float] = []
        self._loss_errors: list[float] = []
        for t in range(case.hours):
            self._add_balance(t)
            self._add_reserve(t)
        for t, i in np.argwhere(self._on).tolist():
            self._add_limits(t, i)
            self._add_zones(t, i)
            self._add_ramps(t, i)

    def least_moves(self, tolerance: float) -> Floats | None:
        """The smallest moves, in MW, after which no rule is missed by more than `tolerance`."""
        _, x = self._solve(np.array(self._limits) + tolerance)
        if x is None:
            return None
        up, down = x[: 2 * self._output.size].reshape(2, *self._output.shape)
        return np.asarray(self._scale * (up - down))

    def is_infeasible(self, tolerance: float) -> bool:
        """Whether there are no such moves, even allowing for the error of the linearised losses."""
        status, _ = self._solve(np.array(self._limits) + self._loss_errors + tolerance)
        return status == _INFEASIBLE

    def _solve(self, limits: Floats) -> tuple[int, Floats | None]:
        width = len(self._bounds)
        rows = [r for r, terms in enumerate(self._rows) for _ in terms]
        columns = [column for terms in self._rows for column in terms]
        values = [value for terms in self._rows for value in terms.values()]
        matrix = sparse.csr_matrix((values, (rows, columns)), shape=(len(self._rows), width))
        is_move = np.arange(width) < 2 * self._output.size
        found = milp(
            is_move.astype(float),
            constraints=LinearConstraint(matrix, -np.inf, limits / self._scale),
            bounds=Bounds(*np.array(self._bounds).T),
            integrality=np.isin(np.arange(width), self._binary),
            options={"time_limit": _SECONDS},
        )
        return found.status, found.x

    def _add_column(self, least: float, most: float) -> int:
        self._bounds.append((least, most))
        return len(self._bounds) - 1

    def _add_row(
        self,
        outputs: Mapping[tuple[int, int], float],
        limit: float,
        others: _Terms | None = None,
        loss_error: float = 0.0,
    ) -> None:
        """A weighted sum of outputs, given by hour and unit, and of other columns is at most `limit` MW."""
        if limit == math.inf:
            return
        terms = dict(others or {})
        for (t, i), weight in outputs.items():
            up = t * len(self._case.units) + i
            terms[up] = weight
            terms[up + self._output.size] = -weight
        self._rows.append(terms)
        self._limits.append(limit - math.fsum(weight * self._output[at] for at, weight in outputs.items()))
        self._loss_errors.append(loss_error)

    def _add_balance(self, t: int) -> None:
        B, B0, B00 = kron(self._case)
        P = self._output[t]
        need = self._case.demand[t] + B00
        error = 0.0
        if len(B):
            need -= float(P @ B @ P)  # The constant of the tangent to the losses.
            farthest = np.maximum(self._high[t] - P, P - self._low[t])
            error = float(farthest @ np.abs(B) @ farthest)
        shares = delivered(B, B0, P).tolist()
        for sign in (1, -1):
            outputs = {(t, i): sign * share for i, share in enumerate(shares)}
            self._add_row(outputs, sign * need, loss_error=error)

    def _add_limits(self, t: int, i: int) -> None:
        least, most = self._case.units[i].limits(t)
        self._add_row({(t, i): -1}, -least)
        self._add_row({(t, i): 1}, most)

    def _add_zones(self, t: int, i: int) -> None:
        low = self._low[t, i]
        high = self._high[t, i]
        for start, end in self._case.units[i].prohibited_zones:
            if high <= start or low >= end:
                continue
            if high < end:
                self._add_row({(t, i): 1}, start)
            elif low > start:
                self._add_row({(t, i): -1}, -end)
            else:  # The zone is narrower than the rounding, so the output may be on either side.
                above = self._add_column(0, 1)
                self._binary.append(above)
                self._add_row({(t, i): 1}, start, {above: (start - high) / self._scale})
                self._add_row({(t, i): -1}, -low, {above: (end - low) / self._scale})

    def _add_ramps(self, t: int, i: int) -> None:
        unit = self._case.units[i]
        if self._stops_after(t, i):
            self._add_row({(t, i): 1}, unit.shutdown_limit)
        if self._starts_in(t, i):
            self._add_row({(t, i): 1}, unit.startup_limit)
        else:
            self._add_ramp(t, i, 1, unit.ramp_up)
            self._add_ramp(t, i, -1, unit.ramp_down)

    def _add_ramp(self, t: int, i: int, sign: int, ramp: float | None, others: _Terms | None = None) -> None:
        initial = self._case.units[i].initial_output
        if ramp is not None and t > 0:
            self._add_row({(t, i): sign, (t - 1, i): -sign}, ramp, others)
        elif ramp is not None and initial is not None:
            self._add_row({(t, i): sign}, ramp + sign * initial, others)

    def _add_reserve(self, t: int) -> None:
        case = self._case
        if case.reserve is None:
            return
        offers = []
        for i, unit in enumerate(case.units):
            if unit.renewable or not self._on[t, i]:
                continue
            most = unit.ramp_up if case.reserve_rule == "ramp" else None
            offers.append(self._add_column(0, math.inf if most is None else most / self._scale))
            offer = {offers[-1]: 1.0}
            self._add_row({(t, i): 1}, unit.limits(t)[1], offer)
            if case.reserve_rule != "reachable":
                continue
            if self._starts_in(t, i):
                self._add_row({(t, i): 1}, unit.startup_limit, offer)
            else:
                self._add_ramp(t, i, 1, unit.ramp_up, offer)
            if self._stops_after(t, i) and unit.shutdown_ramp is not None:
                self._add_row({(t, i): 1}, unit.shutdown_ramp, offer)
        self._add_row({}, -case.reserve[t], dict.fromkeys(offers, -1.0))

    def _starts_in(self, t: int, i: int) -> bool:
        if t > 0:
            return not self._on[t - 1, i]
        return self._case.commitment and (self._case.units[i].initial_status or 0) < 0

    def _stops_after(self, t: int, i: int) -> bool:
        return t + 1 < self._case.hours and not self._on[t + 1, i]
