"""A table as comma-separated text."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from dispatchgap.errors import InputError
from dispatchgap.formats.files import read_text

# A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe precedes it.
_ESCAPED = ("=", "+", "-", "@", "\t", "\r", "'")


def read(path: Path) -> list[list[object]]:
    try:
        rows = list(csv.reader(io.StringIO(read_text(path), newline="")))
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV table ({error}); save it as CSV") from None
    return [[c[1:] if c[:1] == "'" and c[1:].startswith(_ESCAPED) else c for c in row] for row in rows]


def encode(rows: Sequence[Sequence[object]]) -> bytes:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.startswith(_ESCAPED) else cell for cell in row]
        for row in rows
    )
    # The byte-order mark makes Excel read names beyond ASCII correctly.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")
