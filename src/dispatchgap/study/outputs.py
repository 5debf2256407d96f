"""The files of a study's results: JSON and CSV with every digit, and Markdown and LaTeX for readers."""

from pathlib import Path

from dispatchgap.formats.files import write_atomically, write_json
from dispatchgap.formats.tables.markup import TextTable, markdown_table
from dispatchgap.formats.tables.paper import paper_document, paper_table
from dispatchgap.formats.tables.text import encode_csv
from dispatchgap.study.comparison import Comparison

_HEADINGS = {
    "cases": "Cases",
    "medians": "Medians",
    "ranks": "Ranks",
    "summary": "Summary",
    "tests": "Tests of pairs",
}


def write_tables(comparison: Comparison, folder: Path) -> None:
    write_json(folder / "results.json", comparison.to_dict(), indent=1)
    for name, rows in comparison.records().items():
        if rows:
            keys = list(dict.fromkeys(key for row in rows for key in row))
            lines = [[row.get(key) for key in keys] for row in rows]
            write_atomically(folder / f"{name}.csv", encode_csv([list(keys), *lines]))
    tables = {name: table for name, table in comparison.tables().items() if len(table.rows) > 1}
    for name, table in tables.items():
        write_atomically(folder / f"{name}.md", markdown_table(table).encode())
        write_atomically(folder / f"{name}.tex", _latex(name, table).encode())
    files = {f"{name}.tex": heading for name, heading in _HEADINGS.items() if name in tables}
    write_atomically(folder / "tables.tex", paper_document(comparison.title or "Study", files).encode())


def _latex(name: str, table: TextTable) -> str:
    if name == "tests":  # There is no room to repeat the better method's name.
        head, *body = table.rows
        short = [
            [*row[:3], {row[1]: "first", row[2]: "second"}.get(row[3], row[3]), *row[4:]] for row in body
        ]
        return paper_table(table._replace(rows=[head, *short]), grouped=True)
    if name != "summary":
        return paper_table(table)
    # The summary is too wide for a page. Its final values come first, with the runs that they leave out.
    rows = range(len(table.rows))
    head = table.rows[0]
    others = range(head.index("worst") + 1, head.index("no result"))
    values = table.part(rows, [c for c in range(len(head)) if c not in others])
    rest = table.part(rows, [0, 1, *others])
    return paper_table(values, grouped=True) + paper_table(rest._replace(notes=()), grouped=True)
