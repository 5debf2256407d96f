"""Open a file as what its content shows it to be."""

from pathlib import Path
from typing import Any, NamedTuple

from dispatchgap.errors import InputError
from dispatchgap.formats.files import decode, is_json, parse_json, read_bytes
from dispatchgap.formats.matlab_matrix import is_matlab_matrix, read_matlab_matrix
from dispatchgap.formats.matpower import is_matpower
from dispatchgap.formats.tables.sheet import Sheet
from dispatchgap.formats.tables.text import CountLabels, read_text_table
from dispatchgap.formats.tables.xlsx import is_workbook, read_workbook


class Json(NamedTuple):
    value: Any


def open_source(
    path: Path, as_typed: bool = False, *, of_losses: bool = False, count_labels: CountLabels | None = None
) -> list[Sheet] | Json | str:
    """Tables, a JSON value, or the text of a MATPOWER file. With `as_typed`, numbers keep their digits.

    A file `of_losses` may set B, B0 and B00 one after another, and is then read as text.
    `count_labels` helps to find the separator of a text table.
    """
    data = read_bytes(path)
    if is_workbook(data):
        sheets = read_workbook(str(path), data, as_typed)
    elif is_json(path, text := decode(path, data)):
        return Json(parse_json(path, text, as_typed))
    elif is_matpower(text):
        return text
    elif (path.suffix.lower() == ".m" or is_matlab_matrix(text)) and not (of_losses and text.count("=") > 1):
        sheets = [read_matlab_matrix(str(path), text, as_typed)]
    else:
        sheets = [read_text_table(str(path), text, count_labels)]
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: is empty; check the path")
    return sheets
