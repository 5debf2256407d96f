"""Numbers as they are printed: either decimal mark, grouped thousands, Unicode signs and powers of ten."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from unicodedata import normalize

from dispatchgap.formats.typed import Typed

_MINUSES = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d\u207b"
_PLAIN = str.maketrans(
    dict.fromkeys(_MINUSES, "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u2007'\u2019", " ")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2219*X", "x")
    | dict.fromkeys("\u200b\u200e\u200f$\u20ac\u00a3{}")
)
_RAISED = re.compile("[\u207b\u207a]?[\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_LOWERED = str.maketrans("\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207a", "0123456789+")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?:(?P<digits>[.,]?[0-9][0-9., ]{0,400}?)"
    r"(?: ?[eEdD](?P<e>[-+]?[0-9]{1,4})| ?x ?10 ?\^? ?\(?(?P<ten>[-+]? ?[0-9]{1,4})\)?)?"
    r"|10(?:\^|(?=-))\(?(?P<power>[-+]?[0-9]{1,4})\)?)"
)
_DIGITS = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other} ][0-9]{{3}})+)(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}


def readings(cell: object) -> dict[str, float]:
    """The cell's value under each decimal mark that it can be read with."""
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        return {}
    if not isinstance(cell, str):
        return dict.fromkeys(".,", float(cell)) if abs(cell) < 1e300 else {}
    return {mark: float(numeral) for mark, numeral in numerals(cell).items()}


def numerals(text: str) -> dict[str, str]:
    """The number in Python's notation, with all its digits, under each decimal mark that fits it."""
    text = text.strip()
    if text.isascii() and text.isdigit() and len(text) < 300:
        return dict.fromkeys(".,", text)
    if not text.isascii():
        text = normalize("NFKC", with_carets(text))
    parts = _NUMBER.fullmatch(text.replace("\\times", "x").translate(_PLAIN).strip())
    if parts is None:
        return {}
    digits = parts["digits"] or "1"
    power = (parts["e"] or parts["ten"] or parts["power"] or "").replace(" ", "")
    found = {}
    for mark, other in (".,", ",."):
        grouped = other in digits or " " in digits  # Nobody groups thousands before a power of ten.
        if _DIGITS[mark].fullmatch(digits) and not (grouped and (parts["e"] or parts["ten"])):
            mantissa = parts["sign"] + digits.replace(other, "").replace(" ", "").replace(",", ".")
            numeral = f"{mantissa}e{power}" if power else mantissa
            if math.isfinite(float(numeral)):
                found[mark] = numeral
    return found


def with_carets(text: str) -> str:
    """Raised digits written after a ^. Unicode's own normal form would turn 10³ into 103."""
    return _RAISED.sub(lambda raised: "^" + raised[0].translate(_LOWERED), text)


def read_typed(value: object) -> Typed:
    """One figure outside a table, with its digits. A float has the digits that Python prints for it."""
    if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
        raise ValueError(f"must be a number (found {value!r:.60})")
    if isinstance(value, Typed):
        return value
    text = str(int(value)) if isinstance(value, Integral) else str(value)
    found = numerals(text)
    if not found:
        raise ValueError(f"'{text:.60}' is not a number; give the figure as it is printed, such as 8234.07")
    if "," in text and len(set(found.values())) > 1:
        raise ValueError(f"'{text}' could be {found['.']} or {found[',']}; write one of these")
    return Typed(found.get(".") or found[","])


def is_number(cell: object) -> bool:
    return bool(readings(cell))


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_dash(cell: object) -> bool:
    """Whether a cell says that there is no such value, which a blank one does not."""
    return isinstance(cell, str) and cell.translate(_PLAIN).strip() in ("-", "--", "---")


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that some cell can only be read with."""
    marked = (readings(cell) for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell))
    return {mark for found in marked if len(found) == 1 for mark in found}
