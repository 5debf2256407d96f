"""The LaTeX that several blocks share.

In an equation, <<trait:text>> appears only if the model has that trait, and <<!trait:text>> only if not.
`equations.py` lists the traits.
"""

import re

STATUS = "<<on:u_{gt}>>"
STATUS_BEFORE = "u_{g,t-1}"
OUTPUT_PLUS_RESERVE = "P_{gt}<<reachable: + S_{gt}>>"
LEAST = r"\underline{P}_{g<<hourly:t>>}"
MOST = r"\overline{P}_{g<<hourly:t>>}"
P_MAX = r"\overline{P}_g"


def spell(tex: str, traits: frozenset[str]) -> str:
    """Plain LaTeX for a model with these traits."""

    def chosen(part: re.Match[str]) -> str:
        return part[3] if (part[2] in traits) != bool(part[1]) else ""

    while "<<" in tex:  # Innermost first.
        tex = re.sub(r"<<(!?)(\w+):((?:(?!<<|>>).)*)>>", chosen, tex)
    return re.sub(" +", " ", tex)
