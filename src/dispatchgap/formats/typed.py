"""Numbers that remember how they were typed: 8000.00 has two decimals, and 8.2e3 has two digits."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from dispatchgap.case.schedule import Floats

_FINEST_PLACE = -300
_COARSEST_PLACE = 15


class Typed(float):
    """A float with its digits. Arithmetic on it gives a plain float."""

    __slots__ = ("digits", "place", "text")

    text: str
    """In Python's notation, with every digit that was typed."""
    place: int
    """The power of ten of the last digit: -2 for 8000.00, and 2 for 8.2e3."""
    digits: int
    """The number of significant digits: 6 for 8000.00, and none for 0."""

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        mantissa, _, exponent = text.lower().partition("e")
        whole, _, decimals = mantissa.lstrip("+-").partition(".")
        place = int(exponent or 0) - len(decimals)
        number.text = text
        number.place = min(max(place, _FINEST_PLACE), _COARSEST_PLACE)
        number.digits = len((whole + decimals).lstrip("0"))
        return number

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        return type(self), (self.text,)

    @property
    def tolerance(self) -> float:
        """By how much a printed total may be off: one unit of its last digit, since papers also truncate.

        The zeros that end a whole number such as 16200 may only fill places, so they are not digits.
        """
        place = self.place
        if self.digits > 0 and self.text.lstrip("+-").isdigit():
            place = len(self.text) - len(self.text.rstrip("0"))
        return 10.0**place + 1e-12 * abs(self)

    def shifted(self, places: int) -> "Typed":
        """The same digits times a power of ten, as from kW to MW."""
        if places == 0:
            return self
        mantissa, _, exponent = self.text.lower().partition("e")
        return Typed(f"{mantissa}e{int(exponent or 0) + places}")


def output_rounding(outputs: Sequence[Sequence[float]]) -> Floats:
    """The MW by which rounding may have moved each output of a schedule.

    Tables drop trailing zeros, so 400 beside 300.267 stands for 400.000. A table has either a fixed number
    of decimals or a fixed number of significant digits. Each output gets the wider of these two readings.
    A plain float, such as the 0 that stands for "off", was not typed and is exact.
    """
    typed = [p for row in outputs for p in row if isinstance(p, Typed)]
    finest_place = min((p.place for p in typed), default=0)
    most_digits = max((p.digits for p in typed), default=0)

    def rounding(p: float) -> float:
        if not isinstance(p, Typed):
            return 0.0
        if p.digits == 0:
            return 10.0**finest_place / 2
        dropped_zeros = most_digits - p.digits
        return 10.0 ** max(finest_place, p.place - dropped_zeros) / 2

    return np.array([[rounding(p) for p in row] for row in outputs], ndmin=2)
