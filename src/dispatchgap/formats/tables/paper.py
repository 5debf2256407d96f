"""LaTeX tables that fit the page of the class `article` at 10 pt. They need no package.

TeX is not at hand to measure text, so widths are estimates that err on the wide side. All are in points.
"""

import math
import re
from collections.abc import Iterator
from itertools import groupby

from dispatchgap.formats.tables.markup import TextTable, latex_text

_LINE = 345.0
_BETWEEN_COLUMNS = 6.0
_NARROWEST_TEXT = 65.0
"""Names wrap to make room for the numbers, but not below this width. Then the table is split instead."""
_TEXT_IF_SPLIT = 120.0
_WIDEST_HEADING = 60.0
_MOST_LINES = 42
_LONGEST_WORD = 6
"""In a cell that wraps, a long word may break after every so many characters."""


def paper_table(table: TextTable, grouped: bool = False) -> str:
    """One tabular or several, between which a page may break, and then the notes.

    If `grouped`, rows with the same first cell get a tabular of their own, with that cell as its title.
    """
    lines = [r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.15}"]
    for title, group in _groups(table) if grouped else [("", table)]:
        widths = _widths(group)
        for columns in _column_sets(widths, group.words):
            for rows in _row_sets(group, widths):
                lines += _tabular(title, group.part([0, *rows], columns), [widths[c] for c in columns])
    if table.notes:
        notes = " ".join(_breakable(note, 20) for note in table.notes)
        lines.append(rf"\nopagebreak\smallskip\noindent\raggedright {notes}\par")
    return "\n".join([*lines, r"\endgroup", ""])


def paper_document(title: str, files: dict[str, str]) -> str:
    """A document that inputs table files. `files` has the heading of each."""
    lines = [r"\documentclass[10pt]{article}", r"\begin{document}", r"\raggedright"]
    lines.append(rf"\section*{{{_breakable(title, 12)}}}")
    for name, heading in files.items():
        lines += [rf"\subsection*{{{latex_text(heading)}}}", rf"\input{{{name}}}"]
    return "\n".join([*lines, r"\end{document}", ""])


def _groups(table: TextTable) -> Iterator[tuple[str, TextTable]]:
    for title, rows in groupby(range(1, len(table.rows)), key=lambda r: table.rows[r][0]):
        yield title, table.part([0, *rows], range(1, len(table.rows[0])))


def _width(text: str) -> float:
    """In Computer Modern at 8 pt. Digits are taken as bold."""
    return sum(map(_character_width, text))


def _character_width(c: str) -> float:
    if c in " .,:;'!()[]-fijlrst":
        return 3.4
    if c in "mw%&#@+=<>MW" or not c.isascii():
        return 8.8
    if c in "acegovxyz":
        return 4.5
    return 6.8 if c.isupper() else 4.9


def _widths(table: TextTable) -> list[float]:
    columns = list(zip(*table.rows, strict=True))
    numbers = []
    for heading, *cells in columns[table.words :]:
        longest_word = max(map(_width, heading.split()), default=1.0)
        numbers.append(max(min(longest_word, _WIDEST_HEADING), *map(_width, cells)))
    wanted = [max(map(_width, column)) for column in columns[: table.words]]
    room = _LINE - sum(numbers) - _BETWEEN_COLUMNS * (len(columns) - 1)
    if room < sum(min(width, _NARROWEST_TEXT) for width in wanted):
        room = _TEXT_IF_SPLIT
    # The columns of text share the room equally. What a narrow one does not need goes to the others.
    texts = list(wanted)
    for done, c in enumerate(sorted(range(len(wanted)), key=wanted.__getitem__)):
        texts[c] = min(wanted[c], math.floor(room / (len(wanted) - done)))
        room -= texts[c]
    return texts + numbers


def _column_sets(widths: list[float], words: int) -> list[list[int]]:
    """Split the columns of numbers evenly into as few sets as fit. Every set repeats the columns of text."""
    numbers = range(words, len(widths))
    sets = [list(range(len(widths)))]
    for count in range(1, len(numbers) + 1):
        size = math.ceil(len(numbers) / count)
        sets = [[*range(words), *numbers[k : k + size]] for k in range(0, len(numbers), size)]
        if all(sum(widths[c] + _BETWEEN_COLUMNS for c in each) <= _LINE + _BETWEEN_COLUMNS for each in sets):
            break
    return sets


def _row_sets(table: TextTable, widths: list[float]) -> list[list[int]]:
    sets: list[list[int]] = [[]]
    used = 0
    for r, row in enumerate(table.rows[1:], 1):
        lines = max(_line_count(cell, width) for cell, width in zip(row, widths, strict=True))
        if sets[-1] and used + lines > _MOST_LINES:
            sets.append([])
            used = 0
        sets[-1].append(r)
        used += lines
    return sets


def _line_count(cell: str, width: float) -> int:
    """Fill lines with the parts between which `_breakable` lets a cell break."""
    if _width(cell) <= width:
        return 1
    lines = 1
    used = 0.0
    for part in re.split(r"(?<=[ _:/])", cell):
        for piece in [part] if _width(part) <= width else _pieces(part, _LONGEST_WORD):
            if used + _width(piece) > width:
                lines += 1
                used = 0.0
            used += _width(piece)
    return lines


def _pieces(text: str, length: int) -> list[str]:
    return [text[k : k + length] for k in range(0, len(text), length)]


def _tabular(title: str, table: TextTable, widths: list[float]) -> list[str]:
    head, *body = (
        " & ".join(_cell(table, r, c, width) for c, width in enumerate(widths)) + r" \\"
        for r in range(len(table.rows))
    )
    columns = "l" * table.words + "r" * (len(widths) - table.words)
    lines = [
        rf"\par\medskip\noindent\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{columns}@{{}}}}"
    ]
    if title:
        box = rf"\parbox[b]{{\linewidth}}{{\raggedright\itshape\strut {_breakable(title, 20)}\strut}}"
        lines.append(rf"\multicolumn{{{len(widths)}}}{{@{{}}l@{{}}}}{{\makebox[0pt][l]{{{box}}}}} \\")
    return [*lines, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular*}\par"]


def _cell(table: TextTable, r: int, c: int, width: float) -> str:
    cell = table.rows[r][c]
    if _width(cell) > width:
        side = r"\raggedright" if c < table.words else r"\raggedleft"
        text = _breakable(cell, _LONGEST_WORD)
        return rf"\parbox[{'t' if r else 'b'}]{{{width:.1f}pt}}{{{side}\strut {text}\strut}}"
    text = latex_text(cell)
    if r and c >= table.words:
        text = re.sub(r"^-(?=\d)", "$-$", text)
    return rf"\textbf{{{text}}}" if (r, c) in table.bold else text


def _breakable(text: str, longest: int) -> str:
    """Let long words break: after a sign such as _ or :, or at a higher price after `longest` characters."""
    words = []
    for word in text.split():
        parts = re.split(r"(?<=[_:/])(?=.)", word) if len(word) > longest else [word]
        pieces = [map(latex_text, _pieces(part, longest)) for part in parts]
        words.append(r"\allowbreak{}".join(r"\penalty500{}".join(each) for each in pieces))
    return " ".join(words)
