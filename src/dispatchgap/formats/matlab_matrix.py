"""A MATLAB file with one matrix of numbers, read as a table."""

import re

from dispatchgap.errors import InputError
from dispatchgap.formats.matlab import Assignment, Script, read_script
from dispatchgap.formats.notices import notice
from dispatchgap.formats.tables.numbers import is_number
from dispatchgap.formats.tables.sheet import Row, Sheet
from dispatchgap.formats.typed import Typed

_FIX = "keep one matrix with the final numbers, such as data = [1 2; 3 4];"
_START = re.compile(
    r"(?:[\s;,]++|[%#][^\n]*+|(?:clear|clc|close|format|function)\b[^\n;,]*+)*+[A-Za-z]\w*+[ \t]*=[ \t]*\["
)
_LABEL = re.compile(r"[^\s,;|]++(?: [(\[][^()\[\]]*+[)\]])?")
"""A word, with the unit of measure that follows it in brackets."""
_OTHER_POWER = re.compile(r"(?<![a-z])[kg]wh?(?![a-z])", re.I)
_PER_UNIT = re.compile(r"\bp\.?u\b|per[ -]unit|MVA\b", re.I)


def is_matlab_matrix(text: str) -> bool:
    return bool(_START.match(text))


def read_matlab_matrix(origin: str, text: str, as_typed: bool = False) -> Sheet:
    """With `as_typed`, numbers keep their digits."""
    script = read_script(origin, text, _FIX)
    matrix = _only_matrix(origin, script)
    width = len(matrix.rows[0].texts)
    body = []
    for row in matrix.rows:
        if len(row.texts) != width:
            raise InputError(
                f"{origin}, line {row.line}: has {len(row.texts)} numbers and the first row {width}; "
                "give each row as many"
            )
        body.append(Row(f"line {row.line}", [Typed(each) if as_typed else float(each) for each in row.plain]))

    sheet = Sheet(origin, "", body)
    header = []
    unused = []
    for line in _lines_of_labels(text, script, matrix):
        comment = script.comments[line]
        labels: list[object] = list(_LABEL.findall(comment))
        # A comment with numbers may be a row that was switched off.
        if len(labels) == width and not any(map(is_number, labels)):
            header.append(Row(f"line {line}", labels))
        elif labels:
            unused.append(Row(f"line {line}", [comment]))
    for title in unused:
        sheet.refuse_factor(title)
        if _OTHER_POWER.search(title.text):
            raise InputError(
                f"{origin}, {title.place}: '{title.text:.60}' names a unit of measure, but is no header; "
                f"replace it by {width} labels, each with its unit, as in Pmax(kW)"
            )
        notice(origin, f"not read as a header, which needs {width} labels: {title.text:.60}", title.place)
    # As in any table, a caption says whether loss coefficients are per unit.
    captions = [title for title in unused if _PER_UNIT.search(title.text)]
    return sheet.with_rows(captions + header + body)


def _only_matrix(origin: str, script: Script) -> Assignment:
    if not script.assignments:
        raise InputError(f"{origin}: holds no matrix and no MATPOWER case; check the path")
    (name, matrix), *others = script.assignments.items()
    if others:
        raise InputError(
            f"{origin}, line {others[0][1].line}: sets {others[0][0]:.60} as well as {name:.60}, and only "
            "one matrix is read; keep one, and give a demand with --demand and losses with --losses"
        )
    if not (matrix.is_numeric and matrix.rows):
        raise InputError(f"{origin}, line {matrix.line}: {name:.60} is not a matrix of numbers; {_FIX}")
    return matrix


def _lines_of_labels(text: str, script: Script, matrix: Assignment) -> list[int]:
    """The comments just above the matrix, and those inside it before its first row."""
    lines = text.split("\n")
    first = matrix.line
    while first > 1 and lines[first - 2].lstrip()[:1] in ("", "%", "#"):
        first -= 1
    return [line for line in range(first, matrix.rows[0].line) if line in script.comments]
