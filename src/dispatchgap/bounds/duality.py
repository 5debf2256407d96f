"""A bound from Lagrangian duality, which proves Ipopt's answer optimal where the Lagrangian is convex."""

import math

import numpy as np

from dispatchgap.backends.function import Function
from dispatchgap.backends.program import Program
from dispatchgap.backends.propagation import implied_box
from dispatchgap.backends.separable import Separable, separate
from dispatchgap.bounds.bound import Bound
from dispatchgap.problem import Floats
from dispatchgap.problem.sizes import round_off


def duality_bound(program: Program, x: Floats, multipliers: Floats) -> Bound:
    """Bound a program with a smooth objective, from any point x and any multipliers μ (Lemma 4).

    On feasible points f(y) >= L(y) = f(y) + Σ μ_r·(g_r(y) - b_r), where b_r is the side of row r that
    the sign of μ_r selects. If no eigenvalue of L's Hessian on the box is below m,

        L(y) >= L(x) + ∇L(x)·(y - x) + ½·m·|y - x|²,

    and the right side is minimised one coordinate at a time. The round-off of each part is taken off.
    """
    # Ipopt has no multipliers for the rows that it saw as limits, so those must narrow the box.
    box = np.array(implied_box(program, passes=100))
    x = np.clip(x, *box)
    bound = _bound(program, box, x, multipliers.copy())
    # With demand at a limit the multipliers can be huge, but then the box alone gives a good bound.
    narrow = (box[1] - box[0] < 1e-6 * (program.upper - program.lower)).any()
    if narrow:
        bound = max(bound, _bound(program, box, x, 0 * multipliers))
    return Bound(bound, "Lagrangian duality")


def _bound(program: Program, box: Floats, x: Floats, multipliers: Floats) -> float:
    sides = np.where(multipliers > 0, program.row_upper, program.row_lower)
    multipliers[np.isinf(sides)] = 0
    lagrangian = Function()
    lagrangian.add(program.objective, 1.0)
    for r in np.flatnonzero(~program.affine):
        if _smooth_parts(program.rows[r]) is None:
            multipliers[r] = 0  # Dropping a row only lowers the bound.
        lagrangian.add(program.rows[r], multipliers[r])
    parts = _smooth_parts(lagrangian)
    if parts is None or not np.isfinite(multipliers).all():
        return -math.inf
    curvature = _curvature(parts, box)

    derivatives = program.derivatives
    weights = np.append(multipliers, 1.0)  # The objective comes after the rows.
    used = weights != 0
    values = derivatives.values(x)[used]
    sides = np.append(sides, 0.0)[used]
    errors = derivatives.value_errors(x)[used] + round_off(0) * np.abs(sides)
    gradient = weights[used] @ derivatives.matrix(x)[used]
    gradient_error = derivatives.gradient_errors(x, weights)
    with np.errstate(all="ignore"):
        upwards = _least_change(gradient - gradient_error, curvature, box[1] - x)
        downwards = _least_change(-gradient - gradient_error, curvature, x - box[0])
        terms = np.concatenate([weights[used] * (values - sides), -np.abs(weights[used]) * errors])
    terms = np.append(terms, np.minimum(upwards, downwards) * (1 + round_off(0)))
    return math.fsum(terms.tolist()) if np.isfinite(terms).all() else -math.inf


def _curvature(parts: Separable, box: Floats) -> Floats:
    """By column, a lower limit on the Hessian's eigenvalues in that column's block."""
    curvature = np.zeros(box.shape[1])
    for j, curve in parts.curves.items():
        curvature[j] = curve.least_curvature(*box[:, j])
    for columns, Q in parts.blocks:
        if np.isfinite(curvature[columns]).all():
            eigenvalues = np.linalg.eigvalsh(2 * Q + np.diag(curvature[columns]))
            curvature[columns] = eigenvalues[0] - round_off(len(Q)) * np.abs(eigenvalues).max()
    return curvature


def _least_change(slope: Floats, curvature: Floats, distance: Floats) -> Floats:
    """The least of slope·d + ½·curvature·d², for d from 0 to `distance`."""
    d = np.where(curvature > 0, np.clip(-slope / curvature, 0, distance), distance)
    change = np.minimum(d * (slope + np.where(curvature == 0, 0.0, curvature * d / 2)), 0.0)
    return np.where((slope >= 0) & (curvature >= 0), 0.0, change)


def _smooth_parts(function: Function) -> Separable | None:
    parts = separate(function, {})
    return None if parts is None or any(curve.ripple for curve in parts.curves.values()) else parts
