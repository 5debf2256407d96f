"""The hybrid's outer loop. Threads meet after each round, so a run repeats whatever their timing."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count

import numpy as np

from dispatchgap.clock import Clock
from dispatchgap.kernels.evaluate import hourly_emissions
from dispatchgap.problem import Problem, Schedule
from dispatchgap.problem.objective import sample_problem
from dispatchgap.problem.tabulation import tabulate, tabulate_emissions
from dispatchgap.search.hybrid.elite import CappedElite, Elite
from dispatchgap.search.hybrid.worker import Priced, Worker
from dispatchgap.search.outcome import Effort, Found

Polish = Callable[[Schedule, float, bool], tuple[Schedule | None, int]]
"""Takes a schedule, the most evaluations it may use, and whether units may leave their valve points.
Returns a local optimum and the number used."""

_FIRST_MOVES, _MOST_MOVES = 10, 320
"""Per unit and episode. They double from round to round, so that a short run still ends cold."""
_BRIEF_ROUNDS = 3
_LARGE = 1000
"""Unit-hours beyond which no round is brief."""
_SETTLED, _PATIENCE = 3, 100
"""Rounds without a gain after which the best schedule is polished thoroughly, and the search gives up."""
_POLISH_SHARE = 0.05


def warm_up_annealing(commitment: bool) -> None:
    """Call the kernel that takes longest to compile."""
    Worker(tabulate(sample_problem(commitment)), None, np.random.default_rng(0)).anneal(0, 1, 0, (0.0, 0.0))


def warm_up_rounds(commitment: bool, capped: bool) -> None:
    """Call each of the hybrid's other kernels once."""
    problem = sample_problem(commitment)
    elite = Elite(problem)
    worker = Worker(elite.tables, None, np.random.default_rng(0))
    start = worker.start(Clock(math.inf))
    assert start is not None
    elite.admit(start)
    elite.recombine()
    if commitment:
        worker.recommit(0, (0.0, 0.0))
    if capped:
        hourly_emissions(tabulate_emissions(problem, []), *start.schedule, np.zeros((problem.case.hours, 0)))


class HybridSearch:
    def __init__(
        self, problem: Problem, seed: int, evaluations: int | None, threads: int, polish: Polish | None
    ) -> None:
        self.elite = CappedElite(problem) if problem.caps else Elite(problem)
        self._brief = _BRIEF_ROUNDS * (3 if problem.caps else 1)  # Multipliers need some rounds to settle.
        self._size = problem.case.hours * len(problem.case.units)
        self._polish, self._budgeted = polish, evaluations is not None
        self._polish_budget, self._polished = math.inf, 0
        shares: list[int | None] = [None] * threads
        if evaluations is not None:
            self._polish_budget = int(_POLISH_SHARE * evaluations) if polish else 0
            rest = evaluations - int(self._polish_budget)
            shares = [(rest + k) // threads for k in reversed(range(threads))]
        self._rng = np.random.default_rng(seed)
        streams = zip(shares, self._rng.spawn(threads), strict=True)
        self._workers = [Worker(self.elite.tables, share, rng) for share, rng in streams]
        self._rough = False
        """Whether the best schedule has gained since its last polish."""

    @property
    def evaluations(self) -> int:
        return math.ceil(sum(worker.used for worker in self._workers) / self._size) + self._polished

    def run(self, clock: Clock, report: Callable[[Found], None], enough: Callable[[], bool]) -> Effort:
        """Search until the budget or the time is spent, or improvements have dried up.

        After a few brief rounds it also stops as soon as `enough` says so.
        """
        history: list[tuple[int, float]] = []
        elite = self.elite

        def publish() -> None:
            if elite.best and (not history or elite.best.value < history[-1][1]):
                history.append((self.evaluations, elite.best.value))
                report(Found(elite.best.schedule, elite.best.value))

        last_gain = 0
        if first := self._workers[0].start(
            clock, by_merit=True
        ):  # Something to show, however little time there is.
            elite.take(first)
            elite.recombine()
            publish()
        with ThreadPoolExecutor(len(self._workers)) as executor:
            run_all = executor.map if len(self._workers) > 1 else map
            for number in count():
                if number == (0 if self._size > _LARGE else self._brief):
                    clock = clock.until(enough)
                stalled = not self._budgeted and number > _PATIENCE + 2 * last_gain
                if clock.expired or stalled or all(worker.exhausted for worker in self._workers):
                    break
                doublings = min(number * _BRIEF_ROUNDS // self._brief, 20)
                moves = len(elite.tables.units) * min(_FIRST_MOVES << doublings, _MOST_MOVES)
                before = elite.best.value if elite.best else math.inf
                for worker in self._workers:
                    worker.aim(elite.aim(self._rng))
                one_round = partial(_round, best=elite.leader, moves=moves, clock=clock)
                for outcomes in list(run_all(one_round, self._workers)):
                    for outcome in outcomes:
                        elite.take(outcome)
                elite.recombine()
                if elite.best is None:
                    continue
                gain, size = before - elite.best.value, abs(elite.best.value)
                if gain > 1e-9 * size:
                    last_gain, self._rough = number, True
                if gain <= 1e-4 * size:  # While the annealing still strides ahead, a polish is wasted.
                    self._refine(thorough=number == last_gain + _SETTLED)
                publish()
        self._refine(thorough=False)
        publish()
        return Effort(self.evaluations, tuple(history))

    def _refine(self, thorough: bool) -> None:
        if self._polish is None or not (thorough or self._rough):
            return
        best, leader = self.elite.best, self.elite.leader
        # Under a cap the leader may be just above it, and the polish brings it down.
        for start in (best, leader) if thorough and leader is not best else (best,):
            allowance = self._polish_budget - self._polished - 1
            if start is None or allowance < 1:
                return
            schedule, used = self._polish(start.schedule, allowance, thorough)
            self._rough = False
            self._polished += used
            if schedule is not None:
                self._polished += 1
                self.elite.admit(self.elite.price(schedule))


def _round(worker: Worker, best: Priced | None, moves: int, clock: Clock) -> list[Priced]:
    """One fresh run, then a few on the best schedule as it stood when the round began."""
    outcomes = [worker.explore(moves, clock)]
    start = best or outcomes[0]
    for _ in range(3):
        if start and not worker.exhausted and not clock.expired:
            outcomes.append(worker.improve(start.schedule, 1 + moves // 2, clock))
    return [outcome for outcome in outcomes if outcome]
