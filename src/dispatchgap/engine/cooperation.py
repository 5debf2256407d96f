"""What the exact side and the search hand to each other while both run."""

import time
from collections import deque
from collections.abc import Callable

from dispatchgap.clock import Clock
from dispatchgap.problem import Schedule


class Cooperation:
    def __init__(self) -> None:
        self.hints: deque[Schedule] = deque(maxlen=2)
        """Feasible schedules near a bound's latest guesses. The search tries to improve them."""
        self.spare_work: Callable[[], bool] | None = None
        """Set while a bound can use another thread. Each call takes a step, and says whether it could."""

    def lend_thread(self, clock: Clock) -> None:
        """Do the spare work, whenever there is some, until the clock expires."""
        while not clock.expired:
            work = self.spare_work
            if work is None or not work():
                time.sleep(0.01)
