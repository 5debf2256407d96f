"""The calls to HiGHS through highspy, each with its status checked."""

from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from dispatchgap.backends.linear import LinearProgram
from dispatchgap.clock import Clock
from dispatchgap.problem import Floats


class HighsError(Exception):
    """HiGHS refused a call, or ended in an error. Nothing that it holds may be used."""


def accepted(status: highspy.HighsStatus, action: str) -> None:
    """Every call's status passes through here. A warning, such as for a time limit, is no error."""
    if status == highspy.HighsStatus.kError:
        raise HighsError(f"HiGHS could not {action}")


def set_options(highs: highspy.Highs, **options: object) -> None:
    for name, value in options.items():
        accepted(highs.setOptionValue(name, value), f"set its option {name}")


def solves(highs: highspy.Highs) -> bool:
    """Run HiGHS, and say whether it reached an optimum."""
    return bool(
        highs.run() != highspy.HighsStatus.kError
        and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    )


def load(cost: Floats, box: Floats, matrix: sparse.csr_array, rows: Floats, clock: Clock) -> highspy.Highs:
    """A silent HiGHS holding an LP; `box` and `rows` list (lower, upper) pairs."""
    highs = highspy.Highs()
    # HiGHS keeps one scheduler per calling thread and refuses to resize it, so call from a fresh thread.
    set_options(highs, output_flag=False, threads=1, time_limit=float(clock.remaining))
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = cost
    lp.col_lower_, lp.col_upper_ = box.T.copy()
    lp.row_lower_, lp.row_upper_ = rows.reshape(-1, 2).T.copy()
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    accepted(highs.passModel(lp), "take the model")
    return highs


def write_program(lp: LinearProgram, path: Path, columns: list[str], rows: list[str]) -> None:
    """Write it as .lp or .mps. The first columns and rows get these names, and the rest numbers."""
    highs = load_program(lp, 0.0, Clock(1), integer=True)
    for j in range(lp.matrix.shape[1]):
        accepted(highs.passColName(j, columns[j] if j < len(columns) else f"auxiliary__{j}"), "name a column")
    for r in range(lp.matrix.shape[0]):
        accepted(highs.passRowName(r, rows[r] if r < len(rows) else f"curve__{r}"), "name a row")
    accepted(highs.writeModel(str(path)), "write the model")


def load_program(lp: LinearProgram, offset: float, clock: Clock, *, integer: bool) -> highspy.Highs:
    highs = load(lp.cost, lp.solver_box, lp.matrix, lp.rows, clock)
    accepted(highs.changeObjectiveOffset(offset), "take the objective's constant")
    if integer and len(integers := np.flatnonzero(lp.integer)):
        kinds = np.ones(len(integers), dtype=np.uint8)
        accepted(highs.changeColsIntegrality(len(integers), integers, kinds), "take the integer columns")
    return highs
