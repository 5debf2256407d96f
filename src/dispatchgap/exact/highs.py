"""Linear and mixed-integer linear models, solved by HiGHS through highspy."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from dispatchgap.clock import Clock
from dispatchgap.problem import Floats


class LinearModel:
    """A minimisation, built a column and a row at a time. Each column carries a starting value."""

    def __init__(self) -> None:
        self.cost: dict[int, float] = defaultdict(float)
        self.columns: list[tuple[float, float, bool, float]] = []
        self.row_bounds: list[tuple[float, float]] = []
        self._starts, self._indices, self._values = [0], list[int](), list[float]()

    def add_column(self, lower: float, upper: float, start: float, *, integer: bool = False) -> int:
        self.columns.append((lower, upper, integer, start))
        return len(self.columns) - 1

    def add_row(
        self, entries: Mapping[int, float], lower: float = -math.inf, upper: float = math.inf
    ) -> None:
        self._indices += entries.keys()
        self._values += entries.values()
        self._starts.append(len(self._indices))
        self.row_bounds.append((lower, upper))

    def start(self, column: int) -> float:
        return self.columns[column][3]

    def matrix(self) -> sparse.csr_array:
        shape = (len(self.row_bounds), len(self.columns))
        return sparse.csr_array((self._values, self._indices, self._starts), shape=shape, dtype=float)


class LinearSolution(NamedTuple):
    x: Floats | None
    bound: float
    """Below every point of the model: -inf if nothing was proved, +inf if it has none."""
    finished: bool


def load(cost: Floats, box: Floats, matrix: sparse.csr_array, rows: Floats, clock: Clock) -> highspy.Highs:
    """A silent HiGHS holding an LP; `box` and `rows` list (lower, upper) pairs."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # HiGHS keeps one scheduler per calling thread and refuses to resize it, so call from a fresh thread.
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("time_limit", clock.remaining)
    highs.setOptionValue("small_matrix_value", 1e-12)  # Dropping a coefficient would change the model.
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = cost
    lp.col_lower_, lp.col_upper_ = box.T.copy()
    lp.row_lower_, lp.row_upper_ = rows.reshape(-1, 2).T.copy()
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    highs.passModel(lp)
    return highs


def solve_linear(
    model: LinearModel, clock: Clock, *, gap: float, integer: bool, warm: bool, presolve: bool
) -> LinearSolution:
    """Solve to a relative gap. Without `integer` it is the LP; `warm` offers the starting values."""
    columns = np.array(model.columns)
    cost = np.zeros(len(columns))
    cost[list(model.cost)] = list(model.cost.values())
    highs = load(cost, columns[:, :2], model.matrix(), np.array(model.row_bounds), clock)
    highs.setOptionValue("presolve", "on" if presolve else "off")
    whole = np.flatnonzero(columns[:, 2] * integer)
    if len(whole):
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_abs_gap", 1e-9)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-7)
        if warm:
            highs.setSolution(len(columns), np.arange(len(columns)), columns[:, 3].copy())

    def interrupt(event: Any) -> None:
        if clock.expired:
            event.interrupt()

    (highs.cbMipInterrupt if len(whole) else highs.cbSimplexInterrupt).subscribe(interrupt)
    highs.run()

    status, info, known = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if status == known.kInfeasible:
        return LinearSolution(None, math.inf, True)
    if status == known.kOptimal:
        bound = info.mip_dual_bound if len(whole) else info.objective_function_value
    else:
        stopped = len(whole) and status in (known.kTimeLimit, known.kInterrupt)
        bound = info.mip_dual_bound if stopped and info.mip_dual_bound < math.inf else -math.inf
    found = status == known.kOptimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
    return LinearSolution(
        np.array(highs.getSolution().col_value) if found else None, bound, status == known.kOptimal
    )
