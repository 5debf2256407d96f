"""What rounding alone can explain in a printed result.

A total may be off by one unit of its last non-zero digit, since papers also truncate. Each output may be off
by half a unit of the finest decimal place in its schedule.
"""

from decimal import Decimal

import numpy as np

from dispatchgap.case import Case
from dispatchgap.check import TOLERANCE, Violation, check, emission, fuel_cost
from dispatchgap.problem import Floats, Schedule
from dispatchgap.problem.losses import delivered, kron


def last_digit(number: float) -> float:
    return 10.0 ** int(Decimal(repr(number)).normalize().as_tuple().exponent) + 1e-12 * abs(number)


class Printed:
    """A printed schedule, priced by the checker."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self._case, self._schedule = case, schedule
        self._half = half = min(1.0, *map(last_digit, schedule.output.ravel().tolist())) / 2
        self.checked = check(case, *schedule)
        self.cost_play = 0.0
        self.emission_play: Floats = np.zeros(self.checked.unit_emissions.shape)
        """How far the outputs' rounding can move the cost; and each emission, by hour, unit and gas."""
        for t, i in np.argwhere(schedule.on).tolist():
            unit, p = case.units[i], float(schedule.output[t, i])
            near = (p + half * np.array([-1, -0.5, 0.5, 1])).tolist()
            self.cost_play += max(abs(fuel_cost(unit, q) - fuel_cost(unit, p)) for q in near)
            for k, curve in enumerate(map(unit.emissions.get, case.gases)):
                self.emission_play[t, i, k] = max(abs(emission(curve, q) - emission(curve, p)) for q in near)

    @property
    def violations(self) -> list[Violation]:
        """Those that no way of undoing the rounding would mend."""
        return [each for each in self.checked.violations if each.amount > self._play(each) + TOLERANCE]

    def rounds(self, output: Floats) -> bool:
        """Whether it can be that schedule, rounded. Hours are sorted, since like units may swap."""
        return bool(np.abs(np.sort(output) - np.sort(self._schedule.output)).max() <= self._half + TOLERANCE)

    def _play(self, violation: Violation) -> float:
        rule, half = violation.constraint, self._half
        P, on = (table[violation.hour - 1] for table in self._schedule)
        if rule == "balance":
            B, B0, _ = kron(self._case)
            return float(half * np.abs(delivered(B, B0, P)[on]).sum() + half**2 * np.abs(B).sum())
        if rule == "reserve":
            return half * int(on.sum()) * (2 if self._case.reserve_rule == "reachable" else 1)
        return 0.0 if violation.measure == "h" else 2 * half if rule in ("ramp_up", "ramp_down") else half
