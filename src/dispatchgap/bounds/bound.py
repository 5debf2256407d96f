"""What every bound returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from dispatchgap.bounds.evidence import Certificate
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
    """No schedule has a lower objective. It is +inf if there is none, and -inf if nothing is proved."""
    source: str
    """The method, in words. It is for display only."""
    evidence: Evidence = "recomputed"
    dropped: frozenset[Feature] = frozenset()
    """The constraints of the case that it leaves out."""
    lowered_by: float = 0.0
    """What was taken off a solver's own bound, because its tolerances can hide that much."""
    unmet_cap: UnmetCap | None = None
    """Set if a cap is the reason why there is no schedule."""

    certificate: Callable[[], Certificate] | None = None
    """Gives the evidence for a proof, if that was recorded."""

    def plus(self, constant: float) -> "Bound":
        return replace(self, value=self.value + constant)


NO_BOUND = Bound(-math.inf, "")
