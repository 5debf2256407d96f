"""How a notebook shows a result, a front, a comparison or an audit."""

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    _render: ClassVar[Callable[[Any], str]]
    """The package sets this. Reports import the results, so results must not import the reports."""

    def _repr_html_(self) -> str:
        return Displayed._render(self)
