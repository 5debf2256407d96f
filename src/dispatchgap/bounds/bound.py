"""What every bound returns."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from dispatchgap.case.features import Feature
from dispatchgap.problem.caps import Cap
from dispatchgap.result import Evidence


class UnmetCap(NamedTuple):
    """A cap that lies below the least emission."""

    cap: Cap
    at_least: float
    at_most: float | None
    """Limits on that least emission. They are equal if it is proved."""


@dataclass(frozen=True)
class Bound:
    value: float
    """No schedule is worth less. It is +inf if there is no schedule, and -inf if nothing is proved."""
    source: str
    """The method, in words. It is only ever shown."""
    evidence: Evidence = "recomputed"
    dropped: frozenset[Feature] = frozenset()
    """The constraints that it ignores."""
    lowered_by: float = 0.0
    """What was taken off a solver's own bound, because its tolerances can hide that much."""
    unmet_cap: UnmetCap | None = None
    """If that is why there is no schedule."""

    def plus(self, constant: float) -> "Bound":
        return replace(self, value=self.value + constant)


NO_BOUND = Bound(-math.inf, "")
