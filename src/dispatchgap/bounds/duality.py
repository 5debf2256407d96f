"""A bound from Lagrangian duality, which proves Ipopt's answer optimal where the Lagrangian is convex."""

import math

import numpy as np

from dispatchgap.exact.function import Function
from dispatchgap.exact.ipopt import LocalSolution
from dispatchgap.exact.program import Program
from dispatchgap.exact.separable import Separable, separate


def duality_bound(program: Program, local: LocalSolution) -> float:
    """Bound a program with a smooth objective, from any point x and any multipliers μ.

    On feasible points f(y) >= L(y) = f(y) + Σ μ_r·(g_r(y) - b_r), where b_r is the side of row r that
    the sign of μ_r selects. With m a floor under the eigenvalues of L's Hessian on the box,

        L(y) >= L(x) + ∇L(x)·(y - x) + ½·min(m, 0)·|y - x|²,

    and the right side is least at an end of each coordinate's range.
    """
    x, multipliers = local.x, local.multipliers.copy()
    sides = np.where(multipliers > 0, program.row_upper, program.row_lower)
    multipliers[np.isinf(sides)] = 0
    lagrangian = Function()
    lagrangian.add(program.objective, 1.0)
    for r in np.flatnonzero(~program.affine):
        if _smooth_parts(program.rows[r]) is None:
            multipliers[r] = 0  # Dropping a row only lowers the bound.
        lagrangian.add(program.rows[r], multipliers[r])
    parts = _smooth_parts(lagrangian)
    if parts is None:
        return -math.inf

    curvature = np.zeros(len(x))
    for j, curve in parts.curves.items():
        curvature[j] = curve.least_curvature(local.lower[j], local.upper[j])
    if not np.isfinite(curvature).all() or not np.isfinite(multipliers).all():
        return -math.inf
    for columns, Q in parts.blocks:
        curvature[columns] = np.linalg.eigvalsh(2 * Q + np.diag(curvature[columns]))[0]

    values, weights = program.derivatives.values(x), np.append(multipliers, 1.0)
    used = multipliers != 0
    at_x = values[-1] + multipliers[used] @ (values[:-1] - sides)[used]
    gradient = weights @ program.derivatives.matrix(x)
    moves = (gradient != 0) | (curvature < 0)
    d = np.array([local.lower - x, local.upper - x])[:, moves]
    if not np.isfinite(d).all():
        return -math.inf
    bound = at_x + (gradient[moves] * d + np.minimum(curvature[moves], 0) * d * d / 2).min(axis=0).sum()
    return float(bound) if math.isfinite(bound) else -math.inf


def _smooth_parts(function: Function) -> Separable | None:
    parts = separate(function, {})
    return None if parts is None or any(curve.ripple for curve in parts.curves.values()) else parts
