"""The time that a method may use."""

import time
from collections.abc import Callable
from threading import Event


class Clock:
    """Expires at its limit, when the run is cancelled, or once `done` says that more work is pointless."""

    def __init__(
        self, seconds: float, cancelled: Event | None = None, done: Callable[[], bool] = lambda: False
    ) -> None:
        self.cancelled = cancelled or Event()
        self._done = done
        self.began = time.perf_counter()
        self._limit = seconds

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    @property
    def remaining(self) -> float:
        return max(self._limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.cancelled.is_set() or self.remaining == 0 or self._done()

    def extend(self, seconds: float) -> None:
        """Move the limit to this many seconds after the start."""
        self._limit = seconds

    def is_done(self) -> bool:
        return self._done()

    def until(self, done: Callable[[], bool]) -> "Clock":
        """The time that is left, ending early once `done`."""
        return Clock(self.remaining, self.cancelled, lambda: self._done() or done())

    def share(self, fraction: float) -> "Clock":
        """A part of the time that is left."""
        return Clock(fraction * self.remaining, self.cancelled, self._done)

    def within(self, seconds: float) -> "Clock":
        """The time that is left, or these seconds if they are fewer."""
        return Clock(min(self.remaining, seconds), self.cancelled, self._done)

    def at_least(self, seconds: float) -> "Clock":
        """The time that is left, stretched for a short step that must not be skipped."""
        return Clock(max(self.remaining, seconds), self.cancelled)
