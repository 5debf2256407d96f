"""A MkDocs hook that turns GitHub's notation for mathematics into MathML, which needs no script."""

import re

from latex2mathml.converter import convert

FORMULA = re.compile(r"```math\n(?P<block>.*?)\n```|\$`(?P<inline>.*?)`\$", re.DOTALL)


def on_page_markdown(markdown, **_):
    def mathml(found):
        if found["inline"]:
            return convert(found["inline"])
        return (
            "<div>" + "".join(convert(row, display="block") for row in found["block"].split(r"\\")) + "</div>"
        )

    return FORMULA.sub(mathml, markdown)
