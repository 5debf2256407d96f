"""Tables as the sheets of a workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dispatchgap.errors import InputError
from dispatchgap.formats.tables.sheet import MOST_CELLS, Row, Sheet, tidy, too_many_cells
from dispatchgap.formats.typed import Typed

MOST_UNPACKED = 200_000_000
_MOST_COLUMNS, _MOST_ROWS = 16_384, 1_048_576
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_FORMAT_TEXT = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')
"""The parts of a number format that are not digits: quoted text, colours and escaped characters."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_workbook(origin: str, data: bytes, as_typed: bool = False) -> list[Sheet]:
    """The sheets that hold anything. With `as_typed`, a number keeps the zeros that its cell shows."""
    import openpyxl

    try:
        _inspect(origin, data)
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [
                Sheet(f"{origin}, sheet {each.title}", each.title, tidy(_rows(origin, each, as_typed)))
                for each in book.worksheets
            ]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or openpyxl layer alike.
        raise InputError(
            f"{origin}: not a readable workbook ({error!s:.80}); save it again as .xlsx"
        ) from None
    return [sheet for sheet in sheets if sheet.rows]


def _inspect(origin: str, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
            raise InputError(
                f"{origin}: unpacks to more than the limit of {MOST_UNPACKED // 10**6} MB; remove what the "
                "case does not need"
            )
        for name in archive.namelist():
            if "worksheets/" in name and (formula := _UNCALCULATED.search(archive.read(name))):
                raise InputError(
                    f"{origin}, cell {formula[1].decode()}: its formula was never calculated; "
                    "open the workbook in a spreadsheet and save it"
                )


def _rows(origin: str, sheet: Any, as_typed: bool) -> Iterator[Row]:
    sheet.reset_dimensions()  # The stated size is often wrong.
    count = 0
    for number, cells in enumerate(sheet.iter_rows(values_only=not as_typed), 1):
        if (count := count + len(cells) + 1) > MOST_CELLS or number > _MOST_ROWS:
            raise too_many_cells(origin)
        if cells:
            values = map(_shown, cells) if as_typed else cells
            yield Row(f"row {number}", ["" if value is None else value for value in values])


def _shown(cell: Any) -> object:
    """A workbook stores 447.50 as 447.5, and the zero in the cell's format. No stored digit is dropped."""
    value = cell.value
    if type(value) not in (int, float) or not abs(value) < 1e15:
        return value
    stored = Typed(repr(value).removesuffix(".0"))
    layout = _FORMAT_TEXT.sub("", cell.number_format or "").partition(";")[0]
    zeros = re.search(r"\.(0+)", layout)
    if zeros is None or "%" in layout:
        return stored
    notation = "e" if re.search("[eE][-+]", layout) else "f"
    shown = Typed(f"{value:.{len(zeros[1])}{notation}}")
    return shown if shown == stored else stored


def encode_workbook(sheets: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        if max(map(len, rows)) > _MOST_COLUMNS or len(rows) > _MOST_ROWS:
            raise InputError(f"the table {title} is too large for a sheet of a workbook; write .json instead")
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2" if isinstance(rows[0][-1], str) else None
        for c, heading in enumerate(rows[0], start=1):
            sheet.column_dimensions[get_column_letter(c)].width = min(max(len(str(heading)) + 2, 12), 40)
        for r, row in enumerate(rows, start=1):
            for c, value in enumerate(row, start=1):
                # openpyxl keeps 16 digits of a number and takes "=..." for a formula, so set both here.
                if isinstance(value, str) and value:
                    sheet.cell(r, c, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)).data_type = "s"
                elif isinstance(value, bool):
                    sheet.cell(r, c, value)
                elif isinstance(value, int | float):
                    sheet.cell(r, c, repr(value)).data_type = "n"
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
