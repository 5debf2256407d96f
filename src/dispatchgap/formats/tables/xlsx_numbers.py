"""Number formats. They can make a cell show something else than the number that it stores."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from dispatchgap.errors import InputError
from dispatchgap.formats.tables.xlsx_merged import Grid
from dispatchgap.formats.typed import Typed

_NOT_DIGITS = re.compile(r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[[^\]]*\]|[_*].|general|e[-+][0#]*', re.I)
"""Quoted text, escaped characters, colours and currencies, padding, and the format's own words."""
_WORD = re.compile(r"[^\W\d_]+|[¢‰]")
_USUAL = re.compile(r"mwh?|h|hrs?|hours?|per|usd?|eur|gbp|inr|rs|g|gen|unit")
"""Words that change nothing, since a table is in MW, hours and whole money unless a label says otherwise."""
_OTHER_POWER = {"kw", "kwh", "gw", "gwh", "pu"}


class _Format(NamedTuple):
    digits: str
    """Without the text that it adds."""
    text: str


@lru_cache(maxsize=1024)
def _split(number_format: str) -> _Format:
    parts = _NOT_DIGITS.finditer(number_format)
    text = "".join(part["quoted"] or part["escaped"] or " " for part in parts)
    digits = _NOT_DIGITS.sub("", number_format)
    return _Format(digits, f"{text} {digits}")


@lru_cache(maxsize=1024)
def shown_words(number_format: str) -> frozenset[str]:
    """The words that a format adds to a number, such as its unit of measure."""
    return _words(_split(number_format).text)


def _words(text: str) -> frozenset[str]:
    return frozenset(_WORD.findall(text.lower().replace("p.u", "pu")))


def read_number(origin: str, cell: Any, as_typed: bool) -> object:
    """A percentage becomes text such as "30%". With `as_typed`, a number keeps the zeros that it shows."""
    value, number_format = cell.value, cell.number_format
    if number_format == "General" and not as_typed:
        return value
    layout = _split(number_format)
    if value and re.search(r"[0#?]\.?,++(?![0#?])", layout.digits):
        raise InputError(
            f"{origin}, cell {cell.coordinate}: stores {value}, but its number format {number_format:.40} "
            "shows that in thousands or millions; set the format to General, and type the number you mean"
        )
    if "%" in layout.text:
        # A quoted % is only a sign. A plain one also multiplies by 100.
        percent = Decimal(repr(value)).scaleb(2 if "%" in layout.digits else 0)
        return f"{percent:f}%"
    if not as_typed or not abs(value) < 1e15:
        return value
    # A workbook stores 447.50 as 447.5, and the zero in the format. No stored digit is dropped.
    stored = Typed(repr(value).removesuffix(".0"))
    zeros = re.search(r"\.(0+)", layout.digits.partition(";")[0])
    if zeros is None:
        return stored
    notation = "e" if re.search("[0#][eE][-+]", number_format) else "f"
    shown = Typed(f"{value:.{len(zeros[1])}{notation}}")
    return shown if shown == stored else stored


def require_labelled(origin: str, grid: Grid, cells: list[Any]) -> None:
    """Only labels give units of measure. So one that a cell's format shows must agree with its label."""
    if not cells:
        return
    by_column: dict[int, set[str]] = {}
    by_row: dict[int, frozenset[str]] = {}
    for number, row in grid.items():
        if _count(row) == 1 < _count(grid.get(number + 1, [])):
            continue  # A title is no label of the column that it stands in.
        for column, value in enumerate(row, 1):
            if isinstance(value, str) and value:
                by_row.setdefault(number, _words(value))
                by_column.setdefault(column, set()).update(_words(value))
    for cell in cells:
        labels = (by_column.get(cell.column, set()), by_row.get(cell.row, frozenset()))
        missing = {word for word in shown_words(cell.number_format) if not any(word in x for x in labels)}
        contradicts = missing & {"mw", "mwh"} and any(_OTHER_POWER & words for words in labels)
        if contradicts or not all(map(_USUAL.fullmatch, missing)):
            raise InputError(
                f"{origin}, cell {cell.coordinate}: its number format {cell.number_format:.40} shows a unit "
                "of measure that its label does not have; write that unit in the label, as in 'Pmax (kW)'"
            )


def _count(cells: list[object]) -> int:
    return sum(cell != "" for cell in cells)
