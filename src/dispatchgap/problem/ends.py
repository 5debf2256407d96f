"""The two ends of the trade-off, which put cost and emission on one scale."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dispatchgap.errors import InputError

SAME = 1e-9
"""Costs or emissions that differ by less than this, relatively, are equal."""

GivenEnds = Sequence[float] | Mapping[str, float] | str
"""Fmin, Fmax, Emin and Emax: in a sequence, under a result's names for them, or as text with commas."""


class Ends(NamedTuple):
    """The least-cost schedule is (cost_min, emission_max), and the least-emission one the other two."""

    cost_min: float
    cost_max: float
    emission_min: float
    emission_max: float

    @property
    def conflict(self) -> bool:
        return not same(self.cost_min, self.cost_max) and not same(self.emission_min, self.emission_max)

    @property
    def ranges(self) -> tuple[float, float]:
        """Of cost and of emission. Without a conflict there are none, and the values themselves stand in."""
        if self.conflict:
            return self.cost_max - self.cost_min, self.emission_max - self.emission_min
        return abs(self.cost_min) or 1.0, abs(self.emission_min) or 1.0

    def normalised(self, cost: float, emission: float) -> tuple[float, float]:
        return (cost - self.cost_min) / self.ranges[0], (emission - self.emission_min) / self.ranges[1]


def same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=SAME, abs_tol=1e-12)


def read_ends(given: GivenEnds) -> Ends:
    try:
        if isinstance(given, Mapping):
            given = Ends(**given)
        ends = Ends(*map(float, given.split(",") if isinstance(given, str) else given))
    except (TypeError, ValueError):
        ends = None
    if ends is None or not all(map(math.isfinite, ends)):
        raise InputError(f"--ends is {given!r}; give four numbers: Fmin,Fmax,Emin,Emax")
    if not (ends.cost_min <= ends.cost_max and ends.emission_min <= ends.emission_max):
        raise InputError(f"--ends is {given!r}, with a minimum above its maximum; write Fmin,Fmax,Emin,Emax")
    return ends
