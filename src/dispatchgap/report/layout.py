"""Tables and lists of facts for the terminal."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dispatchgap.errors import printable
from dispatchgap.result import Status

Rows = Sequence[Sequence[str]]

COLOURS = {
    Status.OPTIMAL: "green",
    Status.FEASIBLE: "yellow",
    Status.INFEASIBLE: "red",
    Status.NO_SOLUTION: "red",
}


def blocks(rows: Rows, width: int) -> Iterator[Rows]:
    """Split a table that is too wide for the terminal, repeating its first column."""
    widths = [max(map(cell_len, column)) + 2 for column in zip(*rows, strict=True)]
    first = 1
    while first < len(widths):
        end = first + 1
        while end < len(widths) and widths[0] + sum(widths[first : end + 1]) <= width:
            end += 1
        yield [[row[0], *row[first:end]] for row in rows]
        first = end


def table(rows: Rows, words: int = 1) -> Table:
    """The first `words` columns hold text, the rest numbers."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for k, heading in enumerate(rows[0]):
        grid.add_column(text(heading), justify="left" if k < words else "right", overflow="fold")
    for row in rows[1:]:
        grid.add_row(*map(text, row))
    return grid


def print_facts(console: Console, facts: list[tuple[str, str]], colour: str) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for k, (label, value) in enumerate(facts):
        grid.add_row(text(label), text(value, "" if k else colour))
    console.print(grid)


def text(words: str, style: str = "") -> Text:
    """Users' names stay text: neither Rich markup nor terminal escapes."""
    return Text(printable(words), style)
