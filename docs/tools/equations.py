"""Rewrite the end of formulation.md from the equations that `dispatchgap model` prints."""

import re
from pathlib import Path

from dispatchgap.formulation.equations import BASIC, READING_ORDER, SYMBOLS, VARIABLES
from dispatchgap.formulation.notation import spell

PAGE = Path(__file__).parents[1] / "formulation.md"
MARK = "<!-- From here on, written by docs/tools/equations.py. -->\n"


def equations(title, parts):
    yield f"## {title}\n"
    for name, part in parts.items():
        every_trait = frozenset(re.findall(r"<<(\w+):", part.tex))
        yield f"`{name}`: {part.words}.\n\n```math\n{spell(part.tex, every_trait)}\n```\n"


def reference():
    lines = ["", "## Symbols", "", "| Variable | In the code | Meaning |", "| --- | --- | --- |"]
    lines += [f"| $`{part.tex}`$ | `{name}` | {part.words} |" for name, part in VARIABLES.items()]
    lines += ["", "| Data | Meaning |", "| --- | --- |"]
    lines += [f"| $`{symbol}`$ | {words} |" for symbol, words in SYMBOLS.items()]
    lines.append("")
    for block in READING_ORDER:
        lines += equations(block.title, block.equations)
    lines += equations("The basic formulation", BASIC)
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(
        PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + reference(), encoding="utf-8"
    )
