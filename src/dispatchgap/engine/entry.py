"""What one method of a run has found."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from dispatchgap.bounds.bound import NO_BOUND, Bound
from dispatchgap.check import CheckResult
from dispatchgap.problem import Floats, Schedule
from dispatchgap.result import Side
from dispatchgap.search.outcome import Effort

if TYPE_CHECKING:
    from dispatchgap.backends.lambda_iteration import Iterate

START = "start"
"""Stands for the method of a schedule that an earlier solve of the same case has found."""


class Accepted(NamedTuple):
    value: float
    schedule: Schedule
    checked: CheckResult
    method: str
    x: Floats | None
    """The model's variables, if the schedule came from the model."""
    zero: float
    """A value this small is 0 but for the round-off of this schedule's terms."""


@dataclass
class Entry:
    """One method's own results. Only that method's thread writes to it."""

    method: str
    side: Side
    cancellation: float = 0.0
    """Taken off every bound, for the round-off where the objective's terms cancel."""
    best: Accepted | None = None
    bound: Bound = NO_BOUND
    seconds: float = 0.0
    found: list[tuple[float, float]] = field(default_factory=list)
    proved: list[tuple[float, float]] = field(default_factory=list)
    """The moment and the value of each better schedule, and of each better bound."""
    effort: Effort | None = None
    """Of a search."""
    iterates: Sequence["Iterate"] = ()
    """Of the lambda iteration."""
    lowered_by: float = 0.0
    """Of the last bound from a solver's branching, even if another bound is higher."""
    root_relaxation: float | None = None
    """The value of the LP, before any branching or cut."""

    def raise_bound(self, bound: Bound) -> None:
        if bound.evidence == "solver":
            self.lowered_by = bound.lowered_by
        bound = bound.plus(-self.cancellation)
        if bound.value > self.bound.value:
            self.bound = bound
            self.proved.append((time.perf_counter(), bound.value))

    def withdraw_bound(self) -> None:
        self.bound = NO_BOUND
        self.proved = []

    @contextmanager
    def timed(self) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - start
