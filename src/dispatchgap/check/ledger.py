"""What the parts of the checker add up."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from dispatchgap.case import Case
from dispatchgap.case.features import Feature
from dispatchgap.case.schedule import Floats, Schedule
from dispatchgap.check.result import CheckResult, Violation

Excess = tuple[str, int, float]
"""A rule, its hour, and the MW or hours by which it is exceeded. That is not positive if the rule holds."""


class Ledger:
    def __init__(self, case: Case, tolerance: float) -> None:
        self._tolerance = tolerance
        self.injections: list[Floats] = []
        """From each kind of device, the MW that it gives to the system, by hour and device."""
        self.costs: list[Floats] = []
        """Its costs, in the same layout."""
        self.unit_emissions = np.zeros((case.hours, len(case.units), len(case.gases)))
        self.losses = np.zeros(case.hours)
        self.violations: list[Violation] = []

    def note_excess(self, name: str | None, excesses: Iterable[Excess], *, in_hours: bool = False) -> None:
        """Keep those that are violations. `name` is the device's, or None for a rule of the system."""
        allowed = 0.0 if in_hours else self._tolerance
        for rule, hour, amount in excesses:
            if amount > allowed:
                self.violations.append(Violation(rule, hour, name, float(amount)))

    def result(self, case: Case) -> CheckResult:
        costs = np.hstack(self.costs)
        emitted = self.unit_emissions
        return CheckResult(
            cost=math.fsum(costs.flat),
            emissions={gas: math.fsum(emitted[:, :, k].flat) for k, gas in enumerate(case.gases)},
            violations=tuple(sorted(self.violations, key=lambda violation: violation.hour)),
            losses=self.losses,
            hourly_cost=costs.sum(axis=1),
            unit_emissions=emitted,
        )


class Part(NamedTuple):
    """A part of the checker: one kind of device, or one rule of the system."""

    check: Callable[[Case, Schedule, Ledger], None]
    features: set[Feature]
