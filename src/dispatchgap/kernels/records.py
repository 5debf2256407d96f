"""Record arrays, whose fields read as attributes in compiled and in plain code alike.

NumPy's own recarray does that too. In plain code it takes ten times as long to reach one field of one record.
"""

from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np

Records = Any
"""A record array, or one record of it."""


def records(shape: int | tuple[int, ...], floats: str, integers: str = "") -> Records:
    """An array of zeros. The names of its fields are separated by spaces."""
    array_class, dtype = _classes(floats, integers)
    return np.zeros(shape, dtype).view(array_class)


@cache
def _classes(floats: str, integers: str) -> tuple[type, np.dtype[Any]]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    record_class = type("Record", (np.void,), {name: _field(name) for name, _ in fields})
    array_class = type("Records", (np.ndarray,), {name: _column(name) for name, _ in fields})
    return array_class, np.dtype((record_class, np.dtype(fields, align=True)))


def _field(name: str) -> property:
    return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))


def _column(name: str) -> property:
    return property(
        lambda array: np.asarray(array)[name], lambda array, value: array.__setitem__(name, value)
    )
