"""Tables as Markdown and LaTeX, in which users' text stays text."""

import re
from typing import NamedTuple

_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{
        c: f"\\text{name}{{}}" for c, name in (("\\", "backslash"), ("~", "asciitilde"), ("^", "asciicircum"))
    },
    **{c: f"\\text{name}{{}}" for c, name in (("<", "less"), (">", "greater"), ("|", "bar"))},
    **{c: f"{{{c}}}" for c in "[]*"},  # After a line break they would be read as its argument.
    "\n": " ",
}


class TextTable(NamedTuple):
    title: str
    rows: list[list[str]]
    words: int = 1
    """The first so many columns hold text, and the rest numbers."""


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in text)


def latex_table(table: TextTable) -> str:
    """A tabular that needs no package."""
    _, rows, words = table
    head, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in rows)
    columns = "l" * words + "r" * (len(rows[0]) - words)
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            head,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
            "",
        ]
    )


def markdown_table(table: TextTable) -> str:
    _, rows, words = table

    def escaped(cell: str) -> str:
        text = re.sub(r"[\\`*|\[\]$~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(cell.split()))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    head, *body = (list(map(escaped, row)) for row in rows)
    rule = ["---"] * words + ["---:"] * (len(head) - words)
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))
