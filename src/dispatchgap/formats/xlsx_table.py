"""Tables as the sheets of a workbook."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from dispatchgap.errors import InputError
from dispatchgap.formats.files import read_bytes


def read(path: Path) -> list[list[object]]:
    import openpyxl

    data = read_bytes(path)
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        rows = book.worksheets[0].iter_rows(values_only=True)
        return [["" if cell is None else cell for cell in row] for row in rows]
    except Exception as error:  # A damaged workbook fails in the zip, XML or openpyxl layer alike.
        raise InputError(f"{path}: not a readable workbook ({error}); save it again as .xlsx") from None


def encode(sheets: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for r, row in enumerate(rows, start=1):
            for c, value in enumerate(row, start=1):
                if value is not None:
                    # openpyxl keeps 16 digits of a number and takes "=..." for a formula, so set both here.
                    cell = sheet.cell(r, c, value if isinstance(value, str) else repr(value))
                    cell.data_type = "s" if isinstance(value, str) else "n"
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
