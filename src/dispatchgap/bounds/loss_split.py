"""Make losses separable (Lemma 8). Around any point x, with Δ = P - x,

    loss(P) = loss(x) + gradient·Δ + Δ'BΔ,

and Δ'BΔ lies between two sums of the form Σ d_i·Δ_i², in which each term depends on one unit.
"""

import numpy as np

from dispatchgap.problem import Floats


def diagonal_floor(B: Floats) -> Floats:
    """A vector d such that B - diag(d) is positive semidefinite; for an upper limit, pass -B and negate.

    Rows are scaled to a unit diagonal first, so d is B's own diagonal if B has nothing else, and stays
    non-negative if B is semidefinite.
    """
    diagonal = np.diag(B)
    scale = np.maximum(np.abs(diagonal), 1e-3 * np.abs(B).max(axis=1, initial=0)) + 1e-300
    root = np.sqrt(scale)
    least = np.linalg.eigvalsh((B - np.diag(diagonal)) / root / root[:, None])[0] if len(B) else 0.0
    floor: Floats = diagonal + least * (1 + 1e-9) * scale  # The factor covers the eigenvalue's round-off.
    return floor
