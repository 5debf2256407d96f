"""Merged cells. A workbook stores their value in the first cell alone."""

import re
from itertools import groupby

from dispatchgap.errors import InputError
from dispatchgap.formats.tables.labels import POLYNOMIAL, Label, looks_like_measure, read_label, split_measure
from dispatchgap.formats.tables.numbers import is_blank, is_dash, is_number
from dispatchgap.formats.tables.sheet import MOST_CELLS, too_many_cells
from dispatchgap.formats.tables.xlsx_structure import Span

Grid = dict[int, list[object]]
"""The cells of each row, by its number."""

_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_FILLER = "units?|generators?|generating|generation|data|parameters?|characteristics?"
_OF_POWER = re.compile(f"(?:{_FILLER}|limits?|power|real|active|output|capacity|range|operating|pg?)*")
_OF_CURVES = re.compile(
    f"(?:{_FILLER}|costs?|fuel|production|operating|coefficients?|coeffs?|curves?|functions?|valve|point|"
    "loading|effects?)*"
)
"""These two match a group's label that adds nothing to a limit, or to a term of a curve."""


def resolve_merged(origin: str, grid: Grid, spans: list[Span]) -> None:
    """Put a merged value in each cell that it stands for, and make one row of a two-row header."""
    if not spans:
        return
    spans = sorted((span for span in spans if not is_blank(_first(grid, span))), key=lambda span: span.top)
    if sum((span.bottom - span.top + 1) * span.right for span in spans) > MOST_CELLS:
        raise too_many_cells(origin)
    with_numbers = {number for number, cells in grid.items() if any(map(_is_value, cells))}
    across = []
    for span in spans:
        value = _first(grid, span)
        in_header = span.top not in with_numbers and span.bottom not in with_numbers
        is_value = _is_value(value) or is_dash(value)
        if not is_value and span.left < span.right:
            _fill(grid, span, "")  # A spreadsheet may keep old values under a merged cell.
            if in_header and span.bottom + 1 not in with_numbers:
                across.append(span)
        else:
            _fill(grid, span, value if is_value or not in_header else "")
        grid[span.top][span.left - 1] = value

    joined = 0
    for top, in_row in groupby(across, key=lambda span: span.top):
        filled = len(_filled(grid[top]))
        groups = [span for span in in_row if _is_group(grid, span, alone=filled == 1)]
        if not groups:
            continue
        if top == joined or any(span.bottom > top for span in groups):
            raise InputError(
                f"{origin}, cells {groups[0].name}: the header has more than two rows; "
                "write one row, with a full label for each column"
            )
        _join_header(origin, grid, groups)
        joined = top + 1


def _at(grid: Grid, row: int, column: int) -> object:
    cells = grid.get(row, [])
    return cells[column - 1] if column <= len(cells) else ""


def _first(grid: Grid, span: Span) -> object:
    return _at(grid, span.top, span.left)


def _is_value(cell: object) -> bool:
    return is_number(cell.removesuffix("%")) if isinstance(cell, str) else True


def _filled(cells: list[object]) -> list[object]:
    return [cell for cell in cells if not is_blank(cell)]


def _fill(grid: Grid, span: Span, value: object) -> None:
    for row in range(span.top, span.bottom + 1):
        cells = grid.setdefault(row, [])
        cells += [""] * (span.right - len(cells))
        cells[span.left - 1 : span.right] = [value] * (span.right - span.left + 1)


def _is_group(grid: Grid, span: Span, alone: bool) -> bool:
    """Whether the text is a label over sub-labels, and not a title. `alone` is said of it in its row."""
    below = grid.get(span.bottom + 1, [])
    covered = _filled(below[span.left - 1 : span.right])
    if len(covered) < 2 or not alone:
        return len(covered) >= 2
    if _filled(below[: span.left - 1]):
        return True
    if len(covered) == len(_filled(below)) or read_label(str(covered[0])).meaning == "name":
        return False
    label = read_label(str(_first(grid, span)))
    return bool(label.gas or looks_like_measure(_parts(label)[1]))


def _join_header(origin: str, grid: Grid, groups: list[Span]) -> None:
    top = groups[0].top
    for span in groups:
        _fill(grid, span, _first(grid, span))
    grouped = {column for span in groups for column in range(span.left, span.right + 1)}
    header: list[object] = []
    for column in range(1, max(len(grid[top]), len(grid[top + 1])) + 1):
        upper, lower = (str(_at(grid, row, column)).strip() for row in (top, top + 1))
        if not (upper and lower):
            header.append(lower if column in grouped else upper or lower)
        elif looks_like_measure(lower) and not read_label(lower).known:
            header.append(f"{upper} ({lower.strip('()[]')})")
        elif (label := _full_label(upper, lower)) is not None:
            header.append(label)
        else:
            raise InputError(
                f"{origin}, rows {top} and {top + 1}: '{lower:.40}' under the merged header '{upper:.40}' "
                "is not understood; write one header row, with a full label for each column"
            )
    grid[top] = []
    grid[top + 1] = header


def _full_label(upper: str, lower: str) -> str | None:
    """The sub-label with its group's gas and unit of measure. None if the two leave a doubt."""
    group, sub = read_label(upper), read_label(lower)
    # Under "Cost ($/h)", each term may have its own power of MW.
    is_alike = (group.is_money and sub.is_money) or (group.is_mass and sub.is_mass)
    group_name, group_measure = _parts(group)
    sub_name, sub_measure = _parts(sub)
    if group_measure and sub_measure and group_measure.lower() != sub_measure.lower() and not is_alike:
        return None
    name = _full_name(group, group_name, sub, sub_name)
    if name is None:
        return None
    if group.gas and not read_label(name).gas:
        name = f"{group.gas} {name}"
    measure = sub_measure or group_measure
    return f"{name} ({measure})" if measure else name


def _parts(label: Label) -> tuple[str, str]:
    """Its name and its unit of measure, as they are written if the latter is in brackets."""
    if bracketed := _BRACKETED.search(label.text):
        return label.text[: bracketed.start()], bracketed[1]
    if measure := split_measure(label.text)[1].strip(" _,").removeprefix("in "):
        return f"{label.gas or ''} {label.word}".strip(), measure
    return label.text, ""


def _full_name(group: Label, group_name: str, sub: Label, sub_name: str) -> str | None:
    is_limit = sub.meaning in ("p_min", "p_max")
    is_term = sub.letter is not None or sub.meaning in POLYNOMIAL
    if (is_limit and _OF_POWER.fullmatch(group.word)) or (is_term and _OF_CURVES.fullmatch(group.word)):
        return sub_name
    for name in (f"{group_name} {sub_name}", f"{sub_name} {group_name}"):
        if read_label(name).known:
            return name
    if not sub.known:
        return sub_name if _OF_POWER.fullmatch(group.word) else f"{group_name} {sub_name}"
    # "Max" under "Reactive power" is no p_max, and "a" under "Heat rate" is no cost.
    is_vague = is_term or sub.meaning == "hour" or (is_limit and sub.word not in ("pmin", "pmax"))
    return None if is_vague else sub_name
