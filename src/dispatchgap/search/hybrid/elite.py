"""What the hybrid keeps from round to round: its best schedule, and a pool of hours."""

import numpy as np

from dispatchgap.backends.multipliers import Multipliers
from dispatchgap.kernels.evaluate import hourly_emissions, schedule_value
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Problem, Schedule
from dispatchgap.problem.tabulation import tabulate, tabulate_emissions
from dispatchgap.search.hybrid.pool import Pool
from dispatchgap.search.hybrid.worker import Priced
from dispatchgap.search.repair.hour import keeps_reachable_reserve
from dispatchgap.search.state import new_state

_POOL = 600
_CONTENDERS = 30


class Elite:
    def __init__(self, problem: Problem) -> None:
        self.tables = tabulate(problem)
        self._state = new_state(self.tables, None)
        self.best: Priced | None = None
        self._pool: Pool | None = None
        self._weights, self._limits = np.ones(1), np.zeros(0)

    @property
    def leader(self) -> Priced | None:
        """The schedule that the next round improves."""
        return self.best

    def aim(self, rng: np.random.Generator) -> Tables:
        """What a worker minimises in the next round."""
        return self.tables

    def price(self, schedule: Schedule) -> Priced:
        hourly = np.empty(len(schedule.output))
        return Priced(schedule, schedule_value(self.tables, *schedule, hourly), hourly[:, None])

    def take(self, outcome: Priced) -> None:
        """Admit what a worker has priced."""
        self.admit(outcome)

    def admit(self, priced: Priced, feasible: bool = True) -> None:
        if feasible and (self.best is None or priced.value < self.best.value):
            self.best = priced
        on = (self.best or priced).schedule.on
        if self._pool is None or not np.array_equal(self._pool.on, on):
            self._pool = Pool(self.tables, on, _POOL)
        if np.array_equal(on, priced.schedule.on):
            self._pool.add(priced.schedule.output, priced.hourly)

    def recombine(self) -> None:
        """The pool's hours are priced already, so this costs no evaluation."""
        if self.best is None or self._pool is None:
            return
        best = self.best
        self._pool.add(best.schedule.output, best.hourly)
        for output, hourly in self._pool.cheapest_paths(self._weights, self._limits):
            value = best.value + (hourly - best.hourly)[:, 0].sum()
            if keeps_reachable_reserve(
                self.tables, self._state._replace(P=output, on=best.schedule.on), 0, len(output)
            ):
                self.admit(Priced(Schedule(output, best.schedule.on), value, hourly))


class CappedElite(Elite):
    """The moves need an objective that is a sum over units and hours, so workers minimise the Lagrangian.

    Its multipliers follow the schedules found. Each worker gets them a little off, which brings in hours from
    both sides of a cap, and the pool combines those into schedules that just keep it.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._problem, self._multipliers = problem, Multipliers(problem)
        self._emissions = tabulate_emissions(problem, [cap.gas for cap in problem.caps])
        self._limits = np.array([cap.limit for cap in problem.caps])
        self._weights = np.append(1.0, self._multipliers.scale)
        self._contenders: list[Priced] = []

    @property
    def leader(self) -> Priced | None:
        return self._contenders[0] if self._contenders else None

    def aim(self, rng: np.random.Generator) -> Tables:
        spread = rng.choice([0.03, 0.1, 0.4])
        return tabulate(self._problem.priced(self._weights[1:] * rng.lognormal(0, spread, len(self._limits))))

    def price(self, schedule: Schedule) -> Priced:
        priced, emitted = super().price(schedule), np.empty((len(schedule.output), len(self._limits)))
        hourly_emissions(self._emissions, *schedule, emitted)
        return priced._replace(hourly=np.hstack([priced.hourly, emitted]))

    def take(self, outcome: Priced) -> None:
        self.admit(self.price(outcome.schedule))  # The worker's evaluation, split into its terms.

    def admit(self, priced: Priced, feasible: bool = True) -> None:
        emitted = priced.hourly[:, 1:].sum(axis=0)
        super().admit(priced, bool((emitted <= self._limits + 1e-12 * np.abs(self._limits)).all()))
        self._multipliers.add(priced.value, emitted)
        self._contenders.append(priced)

    def recombine(self) -> None:
        for _ in range(2):
            self._weights[1:] = self._multipliers.best()[0]
            super().recombine()
        self._contenders.sort(
            key=lambda each: each.value + each.hourly[:, 1:].sum(axis=0) @ self._weights[1:]
        )
        del self._contenders[_CONTENDERS:]
