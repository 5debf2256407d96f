"""The hybrid's outer loop. Threads meet after each round, so a run repeats whatever their timing."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count

import numpy as np

from dispatchgap.clock import Clock
from dispatchgap.problem import Problem, Schedule
from dispatchgap.problem.evaluate import schedule_value
from dispatchgap.problem.objective import sample_problem
from dispatchgap.problem.tables import Tables, tabulate
from dispatchgap.search.hybrid.pool import Pool
from dispatchgap.search.hybrid.worker import Priced, Worker
from dispatchgap.search.outcome import Effort, Found

Polish = Callable[[Schedule, float, bool], tuple[Schedule | None, int]]
"""Takes a schedule, the most evaluations it may use, and whether units may leave their valve points.
Returns a local optimum and the number used."""

_FIRST_MOVES, _MOST_MOVES = 10, 320
"""Per unit and episode. They double from round to round, so that a short run still ends cold."""
_BRIEF_ROUNDS = 3
_SETTLED, _PATIENCE = 3, 100
"""Rounds without a gain after which the best schedule is polished thoroughly, and the search gives up."""
_POOL = 600
_POLISH_SHARE = 0.05


def compile_hybrid(problem: Problem) -> None:
    sample = sample_problem(problem.case.commitment)
    HybridSearch(sample, 0, None, 1, None).run(Clock(math.inf), lambda found: None, lambda: True)


class HybridSearch:
    def __init__(
        self, problem: Problem, seed: int, evaluations: int | None, threads: int, polish: Polish | None
    ) -> None:
        self._tables: Tables = tabulate(problem)
        self._size = problem.case.hours * len(problem.case.units)
        self._polish, self._budgeted = polish, evaluations is not None
        self._polish_budget, self._polished = math.inf, 0
        shares: list[int | None] = [None] * threads
        if evaluations is not None:
            self._polish_budget = int(_POLISH_SHARE * evaluations) if polish else 0
            rest = evaluations - int(self._polish_budget)
            shares = [(rest + k) // threads for k in reversed(range(threads))]
        streams = np.random.default_rng(seed).spawn(threads)
        self._workers = [Worker(self._tables, share, rng) for share, rng in zip(shares, streams, strict=True)]
        self._best: Priced | None = None
        self._rough = False
        """Whether the best schedule has gained since its last polish."""
        self._pool: Pool | None = None

    @property
    def evaluations(self) -> int:
        return math.ceil(sum(worker.used for worker in self._workers) / self._size) + self._polished

    def run(self, clock: Clock, report: Callable[[Found], None], enough: Callable[[], bool]) -> Effort:
        """Search until the budget or the time is spent, or improvements have dried up.

        After a few brief rounds it also stops as soon as `enough` says so.
        """
        history: list[tuple[int, float]] = []

        def publish() -> None:
            if self._best and (not history or self._best.value < history[-1][1]):
                history.append((self.evaluations, self._best.value))
                report(Found(self._best.schedule, self._best.value))

        last_gain = 0
        if first := self._workers[0].start(clock):  # Something to show, however little time there is.
            self._admit(first)
            publish()
        with ThreadPoolExecutor(len(self._workers)) as executor:
            for number in count():
                if number == _BRIEF_ROUNDS:
                    clock = clock.until(enough)
                stalled = not self._budgeted and number > _PATIENCE + 2 * last_gain
                if clock.expired or stalled or all(worker.exhausted for worker in self._workers):
                    break
                moves = len(self._tables.units) * min(_FIRST_MOVES << min(number, 20), _MOST_MOVES)
                before = self._best.value if self._best else math.inf
                one_round = partial(_round, best=self._best, moves=moves, clock=clock)
                for outcomes in list(executor.map(one_round, self._workers)):
                    for outcome in outcomes:
                        self._admit(outcome)
                self._recombine()
                if self._best is None:
                    continue
                gain, size = before - self._best.value, abs(self._best.value)
                if gain > 1e-9 * size:
                    last_gain, self._rough = number, True
                if gain <= 1e-4 * size:  # While the annealing still strides ahead, a polish is wasted.
                    self._refine(thorough=number == last_gain + _SETTLED)
                publish()
        self._refine(thorough=False)
        publish()
        return Effort(self.evaluations, tuple(history))

    def _admit(self, priced: Priced) -> None:
        if self._best is None or priced.value < self._best.value:
            self._best = priced
        if self._pool is None or not np.array_equal(self._pool.on, self._best.schedule.on):
            self._pool = Pool(self._tables, self._best.schedule.on, _POOL)
        if np.array_equal(self._pool.on, priced.schedule.on):
            self._pool.add(priced.schedule.output, priced.hourly)

    def _recombine(self) -> None:
        """The pool's hours are priced already, so this costs no evaluation."""
        if self._best is None or self._pool is None:
            return
        best = self._best
        self._pool.add(best.schedule.output, best.hourly)
        if path := self._pool.cheapest_path():
            output, hourly = path
            self._admit(
                Priced(Schedule(output, self._pool.on), best.value + (hourly - best.hourly).sum(), hourly)
            )

    def _refine(self, thorough: bool) -> None:
        allowance = self._polish_budget - self._polished - 1
        if self._polish is None or self._best is None or allowance < 1 or not (thorough or self._rough):
            return
        schedule, used = self._polish(self._best.schedule, allowance, thorough)
        self._rough = False
        self._polished += used
        if schedule is not None:
            hourly = np.empty(len(schedule.output))
            self._polished += 1
            self._admit(Priced(schedule, schedule_value(self._tables, *schedule, hourly), hourly))


def _round(worker: Worker, best: Priced | None, moves: int, clock: Clock) -> list[Priced]:
    """One fresh run, then a few on the best schedule as it stood when the round began."""
    outcomes = [worker.explore(moves, clock)]
    start = best or outcomes[0]
    for _ in range(3):
        if start and not worker.exhausted and not clock.expired:
            outcomes.append(worker.improve(start.schedule, 1 + moves // 2, clock))
    return [outcome for outcome in outcomes if outcome]
