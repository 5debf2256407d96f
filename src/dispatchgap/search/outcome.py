"""What a search hands back."""

from typing import NamedTuple

from dispatchgap.problem import Schedule


class Found(NamedTuple):
    """A schedule, not yet checked, and its value by the compiled evaluator."""

    schedule: Schedule
    value: float


class Effort(NamedTuple):
    evaluations: int
    history: tuple[tuple[int, float], ...]
    raw_violation: float | None = None
