"""A schedule, and the names of array types."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Schedule(NamedTuple):
    """Output in MW and running status, each by hour and unit."""

    output: Floats
    on: Flags
