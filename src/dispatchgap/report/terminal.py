"""A page on the terminal."""

from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dispatchgap.errors import printable
from dispatchgap.formats.tables.markup import TextTable
from dispatchgap.report.page import Page

_WIDEST_TEXT = 24
"""Columns of text wrap at this width before a table is split."""
_MOST_ROWS = 500
"""Rich takes over a millisecond for each row, so a longer table is printed as plain text."""


def print_page(page: Page) -> None:
    console = Console()
    if page.title:
        console.print(_text(page.title, "bold"), "")
    for table in page.tables:
        if len(table.rows) > 1:
            console.print(_text(table.title, "italic"), end="\n" if table.title else "")
            for block in _blocks(table, console.width):
                if len(block.rows) > _MOST_ROWS and not block.bold:
                    console.out(_plain(block), "", sep="\n", highlight=False)
                else:
                    console.print(_grid(block), "")
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="bold", no_wrap=True)
    facts.add_column(overflow="fold")
    for k, (label, value) in enumerate(page.facts):
        facts.add_row(_text(label), _text(value, "" if k else page.colour))
    console.print(facts)


def _blocks(table: TextTable, width: int) -> Iterator[TextTable]:
    """Split a table that is too wide for the terminal, repeating the columns that name its rows."""
    widths = [max(map(cell_len, column)) + 2 for column in zip(*table.rows, strict=True)]
    widths[: table.words] = [min(each, _WIDEST_TEXT) for each in widths[: table.words]]
    first = kept = min(table.words, 2, len(widths) - 1)
    while first < len(widths):
        end = first + 1
        while end < len(widths) and sum(widths[:kept]) + sum(widths[first : end + 1]) <= width:
            end += 1
        yield table.part(range(len(table.rows)), [*range(kept), *range(first, end)])
        first = end


def _grid(table: TextTable) -> Table:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for k, heading in enumerate(table.rows[0]):
        grid.add_column(
            _text(heading),
            justify="left" if k < table.words else "right",
            overflow="fold",
            no_wrap=k >= table.words,
        )
    for r, row in enumerate(table.rows[1:], 1):
        grid.add_row(*(_text(cell, "bold" if (r, c) in table.bold else "") for c, cell in enumerate(row)))
    return grid


def _plain(table: TextTable) -> str:
    columns = []
    for k, column in enumerate(zip(*table.rows, strict=True)):
        cells = [printable(cell) for cell in column]
        width = max(map(cell_len, cells))
        padded = [(cell, " " * (width - cell_len(cell))) for cell in cells]
        columns.append([cell + space if k < table.words else space + cell for cell, space in padded])
    heading, *lines = map("  ".join, zip(*columns, strict=True))
    return "\n".join([heading, "-" * cell_len(heading), *lines])


def _text(words: str, style: str = "") -> Text:
    """Text that is shown as it is. A user's name is never read as Rich markup or a terminal escape."""
    return Text(printable(words), style)
