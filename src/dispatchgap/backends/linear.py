"""A mixed-integer linear program as arrays, and a builder for it."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatchgap.problem import Flags, Floats
from dispatchgap.result import Evidence

Cut = tuple[Mapping[int, float], float]
"""A row's coefficients by column, and its lower limit."""


class LinearProgram(NamedTuple):
    """Minimise cost·x, with x in `box` and matrix·x in `rows`. Both list (lower, upper) pairs."""

    cost: Floats
    box: Floats
    matrix: sparse.csr_array
    rows: Floats
    integer: Flags
    implied: Flags
    """These columns stay in their box at an optimum by themselves, so a solver may treat them as free."""

    @property
    def sizes(self) -> Floats:
        """The largest magnitude of each column."""
        return np.asarray(np.abs(self.box).max(axis=1))

    @property
    def solver_box(self) -> Floats:
        """The box with the implied columns free."""
        return np.where(self.implied[:, None], [-np.inf, np.inf], self.box)


class LinearSolution(NamedTuple):
    x: Floats | None
    bound: float
    """A lower bound on the objective: -inf if nothing was proved, +inf if the program is infeasible."""
    finished: bool
    evidence: Evidence = "recomputed"
    lowered_by: float = 0.0
    """What was taken off the solver's own bound, because its tolerances can hide that much."""


class Gap(NamedTuple):
    """The gaps between value and bound at which a solve stops. Reaching either is enough."""

    relative: float = 0.0
    absolute: float = 0.0


class LinearModel:
    """A program, built a column and a row at a time. Each column carries a starting value."""

    def __init__(self) -> None:
        self.cost: dict[int, float] = defaultdict(float)
        self.start: list[float] = []
        self._columns: list[tuple[float, float, bool, bool]] = []
        self._rows: list[tuple[float, float]] = []
        self._row_starts = [0]
        self._indices: list[int] = []
        self._values: list[float] = []

    def add_column(
        self, lower: float, upper: float, start: float, *, integer: bool = False, implied: bool = False
    ) -> int:
        self._columns.append((lower, upper, integer, implied))
        self.start.append(start)
        return len(self._columns) - 1

    def add_row(
        self, entries: Mapping[int, float], lower: float = -math.inf, upper: float = math.inf
    ) -> None:
        self._indices += entries.keys()
        self._values += entries.values()
        self._row_starts.append(len(self._indices))
        self._rows.append((lower, upper))

    def upper(self, column: int) -> float:
        return self._columns[column][1]

    def program(self) -> LinearProgram:
        columns = np.array(self._columns)
        cost = np.zeros(len(columns))
        cost[list(self.cost)] = list(self.cost.values())
        shape = (len(self._rows), len(columns))
        matrix = sparse.csr_array((self._values, self._indices, self._row_starts), shape=shape, dtype=float)
        rows = np.array(self._rows, dtype=float).reshape(-1, 2)
        return LinearProgram(cost, columns[:, :2], matrix, rows, columns[:, 2] > 0, columns[:, 3] > 0)
