"""What is shown of a result, apart from where."""

from typing import NamedTuple

from dispatchgap.formats.tables.markup import TextTable
from dispatchgap.result import Status

Facts = list[tuple[str, str]]

COLOURS = {
    Status.OPTIMAL: "green",
    Status.FEASIBLE: "yellow",
    Status.INFEASIBLE: "red",
    Status.NO_SOLUTION: "red",
}


class Page(NamedTuple):
    title: str
    facts: Facts
    """The first is the verdict, and takes the colour."""
    tables: list[TextTable]
    colour: str = ""
    details: tuple[TextTable, ...] = ()
    """Tables that are too long or too dry for the terminal."""


def version_table(versions: dict[str, str]) -> TextTable:
    return TextTable("Versions", [["package", "version"], *map(list, versions.items())], 2)
