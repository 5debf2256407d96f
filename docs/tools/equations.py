"""Rewrite the end of formulation.md from the equations that `dispatchgap model` prints."""

import re
from pathlib import Path

from dispatchgap.formulation.equations import BASIC, SYMBOLS, TIGHT, VARIABLES, spell

PAGE = Path(__file__).parents[1] / "formulation.md"
MARK = "<!-- From here on, written by docs/tools/equations.py. -->\n"
HEADINGS = {
    "objective": "Objective, cost and emission",
    "loss": "Balance and limits",
    "must_run": "Commitment",
    "ramp_up": "Ramps",
    "headroom": "Reserve",
    "one_range": "Zones and fuels",
    "piece_split": "Piecewise costs",
    "restart_is_start": "Start costs",
}
"""By the first part under each."""


def equations(parts, headings):
    for name, part in parts.items():
        if name in headings:
            yield f"## {headings[name]}\n"
        every_trait = frozenset(re.findall(r"<<(\w+):", part.tex))
        yield f"`{name}`: {part.words}.\n\n```math\n{spell(part.tex, every_trait)}\n```\n"


def reference():
    lines = ["", "## Symbols", "", "| Variable | In the code | Meaning |", "| --- | --- | --- |"]
    lines += [f"| $`{part.tex}`$ | `{name}` | {part.words} |" for name, part in VARIABLES.items()]
    lines += ["", "| Data | Meaning |", "| --- | --- |"]
    lines += [f"| $`{symbol}`$ | {words} |" for symbol, words in SYMBOLS.items()]
    lines += ["", *equations(TIGHT, HEADINGS), *equations(BASIC, {"start_cost": "The basic formulation"})]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(
        PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + reference(), encoding="utf-8"
    )
