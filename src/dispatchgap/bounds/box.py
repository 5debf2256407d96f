"""What one bound can tell another about where the optimum lies."""

from typing import NamedTuple

from dispatchgap.problem import Floats


class Box(NamedTuple):
    """By hour and unit, the outputs of every schedule whose value is below the cutoff."""

    lower: Floats
    upper: Floats
    cutoff: float
