"""Linear and mixed-integer linear models, solved by HiGHS through highspy."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from dispatchgap.clock import Clock
from dispatchgap.problem import Floats

_HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")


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


class Watch(NamedTuple):
    """Hears of each better point and bound while HiGHS runs, so that nothing is lost if it overruns."""

    point: Callable[[Floats], None]
    bound: Callable[[float], None]


class LinearSolver:
    """Holds a model as arrays. Its LP stays loaded, so that solving again after a cut is quick."""

    def __init__(self, model: LinearModel) -> None:
        columns = np.array(model.columns)
        self.box, self.start, self._whole = (
            columns[:, :2],
            columns[:, 3].copy(),
            np.flatnonzero(columns[:, 2]),
        )
        self._cost = np.zeros(len(columns))
        self._cost[list(model.cost)] = list(model.cost.values())
        self._model = model
        self._lp: highspy.Highs | None = None

    def add_row(self, entries: Mapping[int, float], lower: float) -> None:
        self._model.add_row(entries, lower)
        if self._lp is not None:
            self._lp.addRow(
                lower, math.inf, len(entries), np.array(list(entries)), np.array(list(entries.values()))
            )

    def solve_lp(self, clock: Clock, presolve: bool) -> LinearSolution:
        highs = self._lp = self._lp or self._load(self.box, clock)
        highs.setOptionValue("time_limit", highs.getRunTime() + clock.remaining)
        highs.setOptionValue("presolve", "on" if presolve else "off")
        interrupt = _interrupter(clock, None)
        highs.cbSimplexInterrupt.subscribe(interrupt)
        highs.run()
        highs.cbSimplexInterrupt.unsubscribe(interrupt)
        solution = _solution(highs, integer=False)
        if solution.x is None:
            self._lp = None  # A second try must not start from this one's verdict.
        return solution

    def solve_milp(
        self,
        clock: Clock,
        gap: float,
        *,
        presolve: bool,
        warm: bool,
        box: Floats | None = None,
        target: float = -math.inf,
        watch: Watch | None = None,
    ) -> LinearSolution:
        """Solve to a relative gap, or until a point reaches the target. `warm` offers `start`."""
        if not len(self._whole):
            return self.solve_lp(clock, presolve)
        highs = self._load(self.box if box is None else box, clock)
        highs.changeColsIntegrality(len(self._whole), self._whole, np.ones(len(self._whole), dtype=np.uint8))
        options = {"presolve": "on" if presolve else "off", "mip_rel_gap": gap, "mip_abs_gap": 1e-9}
        options |= {"mip_feasibility_tolerance": 1e-7, "objective_target": target}
        if box is not None:  # Within a neighbourhood, HiGHS's own searches of neighbourhoods do not pay.
            options |= {f"mip_heuristic_run_{name}": False for name in _HEURISTICS}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if warm:
            highs.setSolution(len(self.start), np.arange(len(self.start)), self.start)
        highs.cbMipInterrupt.subscribe(_interrupter(clock, watch))
        if watch:
            highs.cbMipImprovingSolution.subscribe(
                lambda event: watch.point(np.array(event.data_out.mip_solution))
            )
        highs.run()
        return _solution(highs, integer=True)

    def write(self, path: Path, cost_scale: float, columns: list[str], rows: list[str]) -> None:
        """The first columns and rows get these names, and the rest numbers."""
        matrix = self._model.matrix()
        highs = load(cost_scale * self._cost, self.box, matrix, np.array(self._model.row_bounds), Clock(1))
        highs.changeColsIntegrality(len(self._whole), self._whole, np.ones(len(self._whole), dtype=np.uint8))
        for j in range(matrix.shape[1]):
            highs.passColName(j, columns[j] if j < len(columns) else f"auxiliary__{j}")
        for r in range(matrix.shape[0]):
            highs.passRowName(r, rows[r] if r < len(rows) else f"curve__{r}")
        highs.writeModel(str(path))

    def _load(self, box: Floats, clock: Clock) -> highspy.Highs:
        return load(self._cost, box, self._model.matrix(), np.array(self._model.row_bounds), clock)


def _interrupter(clock: Clock, watch: Watch | None) -> Callable[[Any], None]:
    def interrupt(event: Any) -> None:
        if watch and math.isfinite(bound := event.data_out.mip_dual_bound):
            watch.bound(bound)
        if clock.expired:
            event.interrupt()

    return interrupt


def _solution(highs: highspy.Highs, integer: bool) -> LinearSolution:
    status, info, known = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if status == known.kInfeasible:
        return LinearSolution(None, math.inf, True)
    if status == known.kOptimal:
        bound = info.mip_dual_bound if integer else info.objective_function_value
    else:
        stopped = integer and status in (known.kTimeLimit, known.kInterrupt)
        bound = info.mip_dual_bound if stopped and info.mip_dual_bound < math.inf else -math.inf
    found = status == known.kOptimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
    return LinearSolution(
        np.array(highs.getSolution().col_value) if found else None, bound, status == known.kOptimal
    )
